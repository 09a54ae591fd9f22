// Right-looking elimination along a plan: for each pivot dₖ, A[i,j] -= A[i,k]·A[k,j]/dₖ.
// Each finished column or front goes to a sink, which stores it or carries the border past it.
#pragma once

#include "kernel/lanes/front.hpp"
#include "kernel/lanes/narrow.hpp"
#include "kernel/lanes/pivots.hpp"

namespace cofactor::COFACTOR_ISA {

// One thread's workspace. `blocks` is by segment: where those of the segments' last tasks are kept.
template <class Ring, class Sink>
class Elimination {
  using Value = typename Ring::Value;
  using Real = typename Ring::Real;
  using State = typename Pivots<Ring>::State;

 public:
  Elimination(const Job<typename Ring::Number>& job, const Setup& setup, const Cancellation& cancellation,
              const std::int64_t* samples, typename Sink::Target target, Value* const* blocks)
      : ring(job.prime),
        pivots(job, setup),
        pending(plan_slots(*setup.plan), job.checks ? setup.plan->sides : 0),
        sink(job, setup, samples, target),
        job_(job),
        setup_(setup),
        plan_(*setup.plan),
        cancellation_(cancellation),
        samples_(samples),
        blocks_(blocks),
        workspace_(plan_.workspace, plan_.scratch),
        probed_(plan_.tallest),
        front_(plan_, job.prime, cancellation) {}

  void load_weights() {
    const Field<typename Ring::Number> field{job_.prime};
    for (int l = 0; l < Ring::lanes; ++l) {
      const auto *point = job_.point(samples_[l]),
                 *variant = job_.variant_weights ? job_.variant(samples_[l]) : nullptr;
      for (Index term = 0; term < job_.family->terms; ++term) {
        ring.set(pivots.weights[term], l, variant ? field.multiply(point[term], variant[term]) : point[term]);
      }
    }
  }

  // Clears the totals. The probe's noise follows from `seed`.
  void begin(std::uint32_t seed) {
    std::memset(&state, 0, sizeof state);
    state.determinant.product = ring.constant(1);
    state.probe.random = seed * 2654435761u;
    sink.begin();
  }

  COFACTOR_APART void run(const Task& task) {
    cancellation_.poll();
    state.part = plan_.parts.data() + task.parts, state.value = setup_.scaled->value.data() + task.parts;
    sink.enter(task);
    if (task.dense) return run_dense(task);
    plan_.sides == 1 ? run_sparse<1>(task) : run_sparse<2>(task);
  }

  Ring ring;
  Pivots<Ring> pivots;
  PendingRows<Real> pending;
  Sink sink;
  State state;

 private:
  using One = std::integral_constant<Index, 1>;

  // With one sample, there is room for a front's beyond the plan's.
  static Index plan_slots(const Plan& plan) { return plan.slots + (Ring::lanes == 1 ? plan.tallest : 0); }

  const Index* slots_below(Index k) const { return plan_.row_slot.data() + plan_.pivots[k].rows; }
  Value* block_of(const Task& task) const {
    return blocks_ && task.hands_over != kAbsent ? blocks_[task.hands_over] : &workspace_[task.block];
  }

  template <Rank kRank, class Divide>
  COFACTOR_INLINE auto narrow(const std::uint32_t* program, Value* first, Value* second, Index below,
                              Divide divide) {
    return NarrowUpdate<kRank, Ring, Divide>(ring, workspace_.data(), program, first, second, below, divide);
  }

  COFACTOR_INLINE auto times(const Value& first, const Value& second) const {
    return [this, &first, &second](const Value& a, const Value& b) __attribute__((always_inline)) {
      return Both<Value>{ring.multiply(a, first), ring.multiply(b, second)};
    };
  }

  // Hands a narrow pivot's column to the sink, and returns 1/dₖ.
  template <Index kSides, class Count>
  COFACTOR_INLINE Value take(Index k, Count below, Value* values) {
    const Pivot& pivot = plan_.pivots[k];
    const Value entry = pivots.assemble(state, pivot, values);
    const auto column = pivots.template take<kSides>(state, pending.view(), k, pivot.slot, slots_below(k),
                                                     below, entry, values);
    sink.template take<kSides>(column);
    ring.clear(values[0]);
    return ring.widen(column.inverse);
  }

  template <Index kSides, class Count>
  COFACTOR_INLINE void eliminate(const std::uint32_t*& program, Index k, Count below) {
    Value* const values = &workspace_[*program];
    const Value inverse = take<kSides>(k, below, values);
    program =
        narrow<kSides == 1 ? Rank::kOne : Rank::kTwoSides>(
            program + 1, values + 1, values + 1 + (kSides - 1) * (below + 1), below, times(inverse, inverse))
            .run();
  }

  // Whether pivot k + 1 has all of k's later rows, so that one pass over their targets serves both.
  bool shares_rows(const Task& task, Index k) const {
    const Pivot* const pivot = &plan_.pivots[k];
    return k < task.last && pivot->below > 3 && pivot[1].below == pivot->below - 1 &&
           *slots_below(k) == pivot[1].slot && !pivot[1].opens_pair;
  }

  COFACTOR_INLINE void eliminate_both(const std::uint32_t*& program, Index k, Index below) {
    Value* const first = &workspace_[*program];
    const Value inverse = take<1>(k, below, first);
    narrow<Rank::kOne>(program + 1, first + 1, first + 1, below, times(inverse, inverse)).template take<1>();
    program += 1 + below * (below + 1) / 2;
    Value* const second = &workspace_[*program];
    const Value next = take<1>(k + 1, below - 1, second);
    program = narrow<Rank::kTwo>(program + 1, first + 2, second + 1, below - 1, times(inverse, next)).run();
  }

  template <class Count, class Slots>
  COFACTOR_INLINE auto take_pair(Index k, Index node_slot, Index short_slot, Slots slot, Count below,
                                 Value* first, Value* second) {
    const Value node = pivots.assemble(state, plan_.pivots[k], first),
                branch = pivots.assemble(state, plan_.pivots[k + 1], second);
    return pivots.take_pair(state, pending.view(), k, node_slot, short_slot, slot, below, node, branch, first,
                            second);
  }

  template <class Count>
  COFACTOR_INLINE void eliminate_pair(const std::uint32_t*& program, Index k, Count below) {
    Value* const work = workspace_.data();
    Value *first = work + program[0], *second = work + program[1];
    program += 2;
    const auto pair = take_pair(k, plan_.pivots[k].slot, plan_.pivots[k + 1].slot, slots_below(k + 1), below,
                                first, second);
    sink.take(pair);
    ring.clear(*first++), ring.clear(*first++), ring.clear(*second++);
    const auto divide = [&](const Value& a, const Value& b)
                            __attribute__((always_inline)) { return pair.inverse.times(a, b); };
    program = narrow<Rank::kTwo>(program, first, second, below, divide).run();
  }

  // Returns the chain's last position. A link's column, and what is pending for its rows, are local arrays
  // whose indices are constants, so they live in registers: slots 0 and 1 are its own, and 2 is the next.
  template <Index kSides, Index kProbedSides>
  COFACTOR_APART Index run_chain(const std::uint32_t*& program, Index k) {
    Real sizes[6] = {};
    Pair<Real> vectors[6] = {};
    const Pending<Real> near{sizes, vectors, 3, kProbedSides}, far = pending.view(kProbedSides);
    const Real zero = spread<Real>(ring.hidden_zero);
    const Pivot* pivot = &plan_.pivots[k];
    const Index* const row_slot = plan_.row_slot.data();
    const std::uint32_t* step = program;
    State now = state;
    Value update;
    Ring::copy(update, workspace_[*step]), ring.clear(workspace_[*step]);
    near.move(0, far, pivot->slot, zero);
    const auto take_pair = [&](const Value& entry, const Value& tie,
                               auto is_leaf) __attribute__((always_inline)) {
      const Value first[] = {
          ring.widen(update), ring.widen(tie),
          is_leaf ? Value{} : pivots.next_entry(now, pivot->other_parts - pivot->near_parts)};
      const Value branch = pivots.next_entry(now, pivot[1].diagonal_parts);
      const Value second[] = {{}, pivots.next_entry(now, pivot[1].other_parts)};
      const auto pair = pivots.take_pair(now, near, k, 0, 1, ConsecutiveSlots{2}, One(), entry, branch, first,
                                         second, is_leaf);
      sink.take(ColumnPair<Ring, One>{k,
                                      {pivot[0].slot, pivot[1].slot},
                                      row_slot + pivot[1].rows,
                                      {},
                                      pair.first,
                                      pair.second,
                                      is_leaf,
                                      pair.inverse,
                                      {pair.probed[0], pair.probed[1]}});
      // By the adjugate, which does not wait for the division.
      const Value &f = first[2], &s = second[1];
      Value sum = ring.multiply(ring.multiply(s, s), ring.add(update, entry));
      if (!is_leaf)
        sum = ring.add_product(sum, f, ring.subtract_product(ring.multiply(f, branch), ring.add(s, s), tie));
      update = ring.subtract_product(Value{}, sum, pair.per_determinant);
      k += 2, pivot += 2, step += 3;
    };
    do {
      const Value entry = pivots.next_entry(now, pivot->diagonal_parts);
      const Value below = pivots.next_entry(now, pivot->near_parts);
      if (kSides == 2 || !pivot->opens_pair) {
        const Value right =
            kSides == 2 ? pivots.next_entry(now, pivot->other_parts - pivot->near_parts) : below;
        const Value values[] = {update, below, {}, right};
        const auto column =
            pivots.template take<kSides>(now, near, k, 0, ConsecutiveSlots{2}, One(), entry, values);
        sink.template take<kSides>(Column<Ring, One>{k,
                                                     pivot->slot,
                                                     row_slot + pivot->rows,
                                                     {},
                                                     column.lower,
                                                     column.upper,
                                                     column.inverse,
                                                     column.probed});
        update = ring.subtract_product(Value{}, ring.multiply(below, right), column.inverse);
        ++k, ++pivot, step += 2;
      } else {
        pivot->other_parts == pivot->near_parts ? take_pair(entry, below, std::true_type())
                                                : take_pair(entry, below, std::false_type());
      }
      near.move(0, near, 2, zero);
    } while (pivot->chain == Pivot::kInChain);
    far.add(row_slot[pivot[-1].rows], near, 0, zero);
    workspace_[step[-1]] = ring.add(workspace_[step[-1]], update);
    state = now, program = step;
    return k - 1;
  }

  template <Index kSides>
  void run_sparse(const Task& task) {
    const std::size_t block_size = plan_.column_offset(task.relative.size(), task.relative.size());
    clear(&workspace_[task.block], block_size);
    const std::uint32_t* program = plan_.program.data() + task.program;
    constexpr bool kUnrolls = Ring::kRounds && Ring::lanes > 1;
    for (Index k = task.first; k <= task.last; ++k) {
      const Index below = plan_.pivots[k].below;
      if (!kUnrolls && k % 4096 == 0) cancellation_.poll();
      if constexpr (Ring::kRounds) {
        if (plan_.pivots[k].chain) {
          k = job_.checks ? run_chain<kSides, kSides>(program, k) : run_chain<kSides, 0>(program, k);
          continue;
        }
      }
      if constexpr (Ring::kRounds && kSides == 1) {
        if (plan_.pivots[k].opens_pair) {
          kUnrolls&& below == 2 ? eliminate_pair(program, k, One()) : eliminate_pair(program, k, below - 1);
          ++k;
          continue;
        }
        if (kUnrolls && shares_rows(task, k)) {
          eliminate_both(program, k++, below);
          continue;
        }
      }
      kUnrolls&& below == 1 ? eliminate<kSides>(program, k, One()) : eliminate<kSides>(program, k, below);
    }
    if (Value* const kept = block_of(task); kept != &workspace_[task.block]) {
      std::memcpy(kept, &workspace_[task.block], block_size * sizeof(Value));
    }
  }

  // The front's block is written by the update and only then takes the children's, so it is never cleared.
  void run_dense(const Task& task) {
    const Index count = task.last - task.first + 1, height = plan_.pivots[task.first].below + 1;
    front_.open(plan_, height, count, &workspace_[plan_.panel], block_of(task));
    clear(&workspace_[plan_.panel], plan_.column_offset(height, count));
    add_children(task, count, true);
    // One sample's loops over the slots are vectorised only if those are consecutive.
    const Index* slot = slots_below(task.first) - 1;
    if constexpr (Ring::lanes == 1) {
      move_slot(plan_.pivots[task.first].slot, plan_.slots);
      for (Index i = 1; i < height; ++i) move_slot(slot[i], plan_.slots + i);
    }
    plan_.sides == 1 ? factor_panel<1>(task.first, 0, count) : factor_panel<2>(task.first, 0, count);
    if constexpr (Ring::lanes == 1) {
      for (Index i = count; i < height; ++i) move_slot(plan_.slots + i, slot[i]);
    }
    sink.take(task, front_, probed_.data());
    if (count < height) front_.update(0, count, height, true);
    add_children(task, count, false);
  }

  void add_children(const Task& task, Index count, bool to_panel) {
    for (Index index : task.children) {
      const Task& child = plan_.tasks[index];
      const auto height = static_cast<Index>(child.relative.size());
      Index split = 0;
      while (split < height && child.relative[split] < count) ++split;
      front_.add_child(plan_, block_of(child), child.relative, to_panel ? 0 : split,
                       to_panel ? split : height);
    }
  }

  // The front's columns from `first` up to `end`; its first is at position `offset`.
  template <Index kSides>
  COFACTOR_APART void factor_panel(Index offset, Index first, Index end) {
    constexpr Index kStep = Front<Ring>::kTileColumns;
    const Pivot* const planned = &plan_.pivots[offset];
    if (end - first > kStep + 1) {
      Index middle = first + ((end - first) / 2 + kStep - 1) / kStep * kStep;
      if (planned[middle - 1].opens_pair) middle += middle - 1 > first ? -1 : 1;
      factor_panel<kSides>(offset, first, middle);
      front_.update(first, middle, end, false);
      return factor_panel<kSides>(offset, middle, end);
    }
    const auto own_slot = [&](Index k) { return Ring::lanes == 1 ? plan_.slots + k : planned[k].slot; };
    const auto slots = [&](Index k) {
      if constexpr (Ring::lanes == 1) {
        return ConsecutiveSlots{plan_.slots + k + 1};
      } else {
        return slots_below(offset + k);
      }
    };
    for (Index k = first; k < end; ++k) {
      front_.update_column(first, k, k);
      if constexpr (Ring::kRounds && kSides == 1) {
        if (planned[k].opens_pair) {
          front_.update_column(first, k, k + 1);
          const auto pair = take_pair(offset + k, own_slot(k), own_slot(k + 1), slots(k + 1),
                                      planned[k + 1].below, front_.column(k), front_.column(k + 1));
          front_.inverse(k) = {pair.inverse.first, pair.inverse.coupling, k + 1};
          front_.inverse(k + 1) = {pair.inverse.second, pair.inverse.coupling, k};
          for (Index half : {0, 1}) probed_[k + half] = {pair.probed[half], pair.probed[half]};
          ++k;
          continue;
        }
      }
      const Value entry = pivots.assemble(state, planned[k], front_.column(k));
      const auto column = pivots.template take<kSides>(state, pending.view(), offset + k, own_slot(k),
                                                       slots(k), planned[k].below, entry, front_.column(k));
      Ring::copy(front_.inverse(k).own, column.inverse), front_.inverse(k).partner = k;
      if (job_.checks) probed_[k] = column.probed;
    }
  }

  void move_slot(Index from, Index to) { pending.view().move(to, pending.view(), from, Real{}); }

  static void clear(Value* values, std::size_t count) { std::memset(values, 0, count * sizeof(Value)); }

  const Job<typename Ring::Number>& job_;
  const Setup& setup_;
  const Plan& plan_;
  const Cancellation& cancellation_;
  const std::int64_t* samples_;
  Value* const* blocks_;
  Buffer<Value> workspace_;
  Buffer<Probed<Ring>> probed_;  // by column of the front
  Front<Ring> front_;
};

}  // namespace cofactor::COFACTOR_ISA
