// Runs of links: the pivots and pairs with one later row that make up ladders, cascades and trees. A link's
// column, and what is pending for its rows, are local arrays whose indices are constants, so they live in
// registers. Slots 0 and 1 there are the link's own, and 2 is its later row's.
#pragma once

#include "kernel/lanes/pivots.hpp"

namespace cofactor::COFACTOR_ISA {

// From position k, up to `last` at most. Returns the position after the run.
template <Index kSides, Index kProbedSides, class Thread>
COFACTOR_APART Index run_links(Thread& thread, const Plan& plan, const std::uint32_t*& program, Index k,
                               Index last) {
  using Ring = decltype(thread.ring);
  using Value = typename Ring::Value;
  using Real = typename Ring::Real;
  constexpr std::integral_constant<Index, 1> kOne;
  constexpr Slots<ConsecutiveSlots> kNear{{0, 1}, {2}};

  const Ring& ring = thread.ring;
  const Pivots<Ring>& pivots = thread.pivots;
  const Real zero = spread<Real>(ring.hidden_zero);
  Real sizes[6] = {};
  Pair<Real> vectors[6] = {};
  const Pending<Real> near{sizes, vectors, 3, kProbedSides}, far = thread.pending.view(kProbedSides);
  Value* const work = thread.workspace.data();
  const Index* const row_slot = plan.row_slot.data();
  const Pivot* pivot = &plan.pivots[k];
  const std::uint32_t* step = program;
  auto now = thread.state;
  Value update{};  // of the diagonal: first the link's own, and then its later row's

  const auto far_entry = [&]() __attribute__((always_inline)) {
    return pivots.next_entry(now, pivot->other_parts - pivot->near_parts);
  };
  const auto take_single = [&](const Value& entry, const Value& lower) __attribute__((always_inline)) {
    const Value upper = kSides == 2 ? far_entry() : lower, values[] = {update, lower, {}, upper};
    const auto column = pivots.template take<kSides>(now, near, k, kNear, kOne, entry, values);
    thread.sink.template take<kSides>(column, Slots<>{{pivot->slot}, row_slot + pivot->rows});
    update = ring.subtract_product(Value{}, ring.multiply(lower, upper), column.inverse);
    ++k, ++pivot, step += 2;
  };
  const auto take_pair = [&](const Value& entry, const Value& tie,
                             auto is_leaf) __attribute__((always_inline)) {
    const Value first[] = {ring.widen(update), ring.widen(tie), is_leaf ? Value{} : far_entry()};
    const Value branch = pivots.next_entry(now, pivot[1].diagonal_parts);
    const Value second[] = {{}, pivots.next_entry(now, pivot[1].other_parts)};
    const auto pair = pivots.take_pair(now, near, k, kNear, kOne, entry, branch, first, second, is_leaf);
    thread.sink.take(pair, Slots<>{{pivot[0].slot, pivot[1].slot}, row_slot + pivot[1].rows});
    // By the adjugate, which does not wait for the division.
    const Value &f = first[2], &s = second[1];
    Value sum = ring.multiply(ring.multiply(s, s), ring.add(update, entry));
    if (!is_leaf) {
      sum = ring.add_product(sum, f, ring.subtract_product(ring.multiply(f, branch), ring.add(s, s), tie));
    }
    update = ring.subtract_product(Value{}, sum, pair.per_determinant);
    k += 2, pivot += 2, step += 3;
  };

  do {
    const bool hands_on = pivot->hands_on;
    if (pivot->gathers) {
      update = ring.add(update, work[*step]), ring.clear(work[*step]);
      near.add(0, far, pivot->slot, zero);
    }
    const Value entry = pivots.next_entry(now, pivot->diagonal_parts),
                next = pivots.next_entry(now, pivot->near_parts);
    if (kSides == 2 || !pivot->opens_pair) {
      take_single(entry, next);
    } else if (pivot->other_parts == pivot->near_parts) {
      take_pair(entry, next, std::true_type());
    } else {
      take_pair(entry, next, std::false_type());
    }
    near.move(0, near, 2, zero);
    if (!hands_on) {
      work[step[-1]] = ring.add(work[step[-1]], update), ring.clear(update);
      far.add(row_slot[pivot[-1].rows], near, 0, zero);
    }
  } while (k <= last && pivot->is_link);
  thread.state = now, program = step;
  return k;
}

}  // namespace cofactor::COFACTOR_ISA
