// Right-looking elimination along a plan: for each pivot dₖ, A[i,j] -= A[i,k]·A[k,j]/dₖ.
// Each finished column or front goes to a sink, which stores it or carries the border past it.
#pragma once

#include "kernel/lanes/front.hpp"
#include "kernel/lanes/links.hpp"
#include "kernel/lanes/narrow.hpp"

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
        workspace(setup.plan->workspace, setup.plan->scratch),
        job_(job),
        setup_(setup),
        plan_(*setup.plan),
        cancellation_(cancellation),
        samples_(samples),
        blocks_(blocks),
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
  Buffer<Value> workspace;
  State state;

 private:
  // With one sample, there is room for a front's beyond the plan's.
  static Index plan_slots(const Plan& plan) { return plan.slots + (Ring::lanes == 1 ? plan.tallest : 0); }

  const Index* slots_below(Index k) const { return plan_.row_slot.data() + plan_.pivots[k].rows; }
  Value* block_of(const Task& task) const {
    return blocks_ && task.hands_over != kAbsent ? blocks_[task.hands_over] : &workspace[task.block];
  }

  template <Rank kRank, class Divide>
  COFACTOR_INLINE auto narrow(const std::uint32_t* program, Value* first, Value* second, Index below,
                              Divide divide) {
    return NarrowUpdate<kRank, Ring, Divide>(ring, workspace.data(), program, first, second, below, divide);
  }

  COFACTOR_INLINE auto times(const Value& first, const Value& second) const {
    return [this, &first, &second](const Value& a, const Value& b) __attribute__((always_inline)) {
      return Both<Value>{ring.multiply(a, first), ring.multiply(b, second)};
    };
  }

  template <Index kSides, class Below>
  COFACTOR_INLINE auto take(Index k, const Slots<Below>& slots, Value* values) {
    const Value entry = pivots.assemble(state, plan_.pivots[k], values);
    return pivots.template take<kSides>(state, pending.view(), k, slots, plan_.pivots[k].below, entry,
                                        values);
  }

  template <class Below>
  COFACTOR_INLINE auto take_pair(Index k, const Slots<Below>& slots, Value* first, Value* second) {
    const Pivot* const pivot = &plan_.pivots[k];
    const Value node = pivots.assemble(state, pivot[0], first),
                branch = pivots.assemble(state, pivot[1], second);
    return pivots.take_pair(state, pending.view(), k, slots, pivot[1].below, node, branch, first, second);
  }

  // Hands a narrow pivot's column to the sink, and returns 1/dₖ.
  template <Index kSides>
  COFACTOR_INLINE Value take_narrow(Index k, Value* values) {
    const Slots<> slots{{plan_.pivots[k].slot}, slots_below(k)};
    const auto column = take<kSides>(k, slots, values);
    sink.template take<kSides>(column, slots);
    ring.clear(values[0]);
    return ring.widen(column.inverse);
  }

  template <Index kSides>
  COFACTOR_INLINE void eliminate(const std::uint32_t*& program, Index k) {
    constexpr Rank kRank = kSides == 1 ? Rank::kOne : Rank::kTwoSides;
    const Index below = plan_.pivots[k].below;
    Value *const values = &workspace[*program], *const upper = values + (kSides - 1) * (below + 1);
    const Value inverse = take_narrow<kSides>(k, values);
    program = narrow<kRank>(program + 1, values + 1, upper + 1, below, times(inverse, inverse)).run();
  }

  // Whether pivot k + 1 has all of k's later rows, so that one pass over their targets serves both.
  bool shares_rows(const Task& task, Index k) const {
    const Pivot* const pivot = &plan_.pivots[k];
    return k < task.last && pivot->below > 3 && pivot[1].below == pivot->below - 1 &&
           *slots_below(k) == pivot[1].slot && !pivot[1].opens_pair;
  }

  COFACTOR_INLINE void eliminate_both(const std::uint32_t*& program, Index k) {
    const Index below = plan_.pivots[k].below;
    Value* const first = &workspace[*program];
    const Value inverse = take_narrow<1>(k, first);
    narrow<Rank::kOne>(program + 1, first + 1, first + 1, below, times(inverse, inverse)).template take<1>();
    program += 1 + below * (below + 1) / 2;
    Value* const second = &workspace[*program];
    const Value next = take_narrow<1>(k + 1, second);
    program = narrow<Rank::kTwo>(program + 1, first + 2, second + 1, below - 1, times(inverse, next)).run();
  }

  COFACTOR_INLINE void eliminate_pair(const std::uint32_t*& program, Index k) {
    Value *const first = &workspace[program[0]], *const second = &workspace[program[1]];
    const Slots<> slots{{plan_.pivots[k].slot, plan_.pivots[k + 1].slot}, slots_below(k + 1)};
    const auto pair = take_pair(k, slots, first, second);
    sink.take(pair, slots);
    ring.clear(first[0]), ring.clear(first[1]), ring.clear(second[0]);
    const auto divide = [&](const Value& a, const Value& b)
                            __attribute__((always_inline)) { return pair.inverse.times(a, b); };
    program = narrow<Rank::kTwo>(program + 2, first + 2, second + 1, pair.below, divide).run();
  }

  template <Index kSides>
  void run_sparse(const Task& task) {
    const std::size_t block_size = plan_.column_offset(task.relative.size(), task.relative.size());
    clear(&workspace[task.block], block_size);
    const std::uint32_t* program = plan_.program.data() + task.program;
    constexpr bool kHasLanes = Ring::kRounds && Ring::lanes > 1;
    for (Index k = task.first; k <= task.last;) {
      if (!kHasLanes && k % 4096 == 0) cancellation_.poll();
      if constexpr (Ring::kRounds) {
        if (plan_.pivots[k].is_link) {
          const auto run =
              job_.checks ? run_links<kSides, kSides, Elimination> : run_links<kSides, 0, Elimination>;
          k = run(*this, plan_, program, k, task.last);
          continue;
        }
      }
      if constexpr (Ring::kRounds && kSides == 1) {
        if (plan_.pivots[k].opens_pair) {
          eliminate_pair(program, k), k += 2;
          continue;
        }
        if (kHasLanes && shares_rows(task, k)) {
          eliminate_both(program, k), k += 2;
          continue;
        }
      }
      eliminate<kSides>(program, k++);
    }
    if (Value* const kept = block_of(task); kept != &workspace[task.block]) {
      std::memcpy(kept, &workspace[task.block], block_size * sizeof(Value));
    }
  }

  // The front's block is written by the update and only then takes the children's, so it is never cleared.
  void run_dense(const Task& task) {
    const Index count = task.last - task.first + 1, height = plan_.pivots[task.first].below + 1;
    front_.open(plan_, height, count, &workspace[plan_.panel], block_of(task));
    clear(&workspace[plan_.panel], plan_.column_offset(height, count));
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
    // Of the pivots from k to `last`, which is k again or its partner.
    const auto slots = [&](Index k, Index last) {
      if constexpr (Ring::lanes == 1) {
        return Slots<ConsecutiveSlots>{{plan_.slots + k, plan_.slots + last}, {plan_.slots + last + 1}};
      } else {
        return Slots<>{{planned[k].slot, planned[last].slot}, slots_below(offset + last)};
      }
    };
    for (Index k = first; k < end; ++k) {
      front_.update_column(first, k, k);
      if constexpr (Ring::kRounds && kSides == 1) {
        if (planned[k].opens_pair) {
          front_.update_column(first, k, k + 1);
          const auto pair = take_pair(offset + k, slots(k, k + 1), front_.column(k), front_.column(k + 1));
          front_.inverse(k) = {pair.inverse.first, pair.inverse.coupling, k + 1};
          front_.inverse(k + 1) = {pair.inverse.second, pair.inverse.coupling, k};
          for (Index half : {0, 1}) probed_[k + half] = pair.probed[half];
          ++k;
          continue;
        }
      }
      const auto column = take<kSides>(offset + k, slots(k, k), front_.column(k));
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
  Buffer<Probed<Ring>> probed_;  // by column of the front
  Front<Ring> front_;
};

}  // namespace cofactor::COFACTOR_ISA
