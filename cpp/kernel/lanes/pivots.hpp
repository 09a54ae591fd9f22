// Completes each column with A's own entries, inverts its pivot, and keeps account of what rounding may cost:
// by the growth of the updates, or, in a job with checks, by the probe.
#pragma once

#include "kernel/lanes/probe.hpp"

namespace cofactor::COFACTOR_ISA {

template <class Ring>
class Pivots {
  using Value = typename Ring::Value;
  using Real = typename Ring::Real;

 public:
  struct State {
    typename Ring::Determinant determinant;
    Growth<Real> growth;
    typename Probe<Ring>::State probe;
    const Part* part;
    const double* value;
  };

  Pivots(const Job<typename Ring::Number>& job, const Setup& setup)
      : weights(job.family->terms), ring_(job.prime), job_(job), probe_(setup) {}

  // The sum of A's next parts, which belong to one entry.
  COFACTOR_INLINE Value next_entry(State& now, Index parts) const {
    const Value* weight = weights.data();
    Value entry{};
    for (const Part* end = now.part + parts; now.part != end; ++now.part) {
      entry = ring_.add_scaled(entry, weight[now.part->term], *now.value++);
    }
    return entry;
  }

  // Adds A's entries off the diagonal to a column, and returns the one on it.
  COFACTOR_INLINE Value assemble(State& now, const Pivot& pivot, Value* column) const {
    const Value *weight = weights.data(), entry = next_entry(now, pivot.diagonal_parts);
    for (const Part* end = now.part + pivot.other_parts; now.part != end; ++now.part) {
      column[now.part->place] =
          ring_.add_scaled(column[now.part->place], weight[now.part->term], *now.value++);
    }
    return entry;
  }

  // The column `values` is complete but for A's `entry` on the diagonal.
  template <Index kSides, class Count, class Below>
  COFACTOR_INLINE Column<Ring, Count> take(State& now, const Pending<Real>& pending, Index k,
                                           const Slots<Below>& slots, Count below, const Value& entry,
                                           const Value* values) const {
    const Value diagonal = ring_.add(values[0], entry);
    Column<Ring, Count> column{k, below, values + 1, values + 1 + (kSides - 1) * (below + 1)};
    if constexpr (Ring::kRounds) {
      const Real square = ring_.squared(diagonal), reciprocal = 1.0 / square;
      column.inverse = {diagonal.re * reciprocal, -diagonal.im * reciprocal};
      now.growth.range += square + reciprocal;
      if (pending.probed_sides) {
        probe_.template take<kSides>(ring_, now.probe, pending, column, slots,
                                     larger(ring_.squared(entry), square), reciprocal);
      } else {
        check<kSides>(now.growth, ring_.squared(entry), square, take_update(pending, slots.own[0]));
        for (Index t = 0; t < below; ++t) {
          const Real left = ring_.squared(column.lower[t]), multiplier = left * reciprocal;
          Real& update = pending.sizes[slots.below[t]];
          update = larger(multiplier * (kSides == 1 ? left : ring_.squared(column.upper[t])), update);
          if constexpr (kSides == 2) now.growth.multiplier = larger(multiplier, now.growth.multiplier);
        }
      }
    } else {
      column.inverse = below || job_.columns ? ring_.invert(diagonal) : diagonal;
    }
    if (job_.determinant) ring_.accumulate(now.determinant, diagonal);
    return column;
  }

  // The pivot [g b; b e]. As with single pivots, each row i gets a size Rᵢ such that √(Rᵢ·Rⱼ) bounds the
  // terms of entry (i, j). The terms in b need Rₖ·Rₖ₊₁ ≥ |b|², and the node's own Rₖ says how that product is
  // split.
  template <class Count, class Below>
  COFACTOR_INLINE ColumnPair<Ring, Count> take_pair(State& now, const Pending<Real>& pending, Index k,
                                                    const Slots<Below>& slots, Count below,
                                                    const Value& node_entry, const Value& short_entry,
                                                    const Value* first, const Value* second,
                                                    bool is_leaf = false) const {
    const Value g = ring_.add(first[0], node_entry), b = first[1], e = ring_.add(second[0], short_entry);
    const Value determinant = ring_.add_product(ring_.subtract_product(Value{}, b, b), g, e);
    const Real square = ring_.squared(determinant), reciprocal = 1.0 / square, tie = ring_.squared(b);
    const Value inverse{determinant.re * reciprocal, -determinant.im * reciprocal};
    ColumnPair<Ring, Count> pair{k, below, first + 2, second + 1, is_leaf};
    pair.per_determinant = inverse;
    pair.inverse = {ring_.multiply(e, inverse), ring_.multiply(g, inverse),
                    ring_.multiply(Value{-b.re, -b.im}, inverse)};

    const Real node_given = larger(ring_.squared(node_entry), ring_.squared(g)),
               node_update = take_update(pending, slots.own[0]);
    const Real short_given = larger(ring_.squared(short_entry), ring_.squared(e)),
               short_update = take_update(pending, slots.own[1]);
    const Real node_size = larger(larger(node_given, node_update), tie * kLeastNode),
               per_node = 1.0 / node_size;
    const Real short_size = larger(short_given, tie * per_node * tie);
    const Real coupling = tie * reciprocal,
               own[2] = {ring_.squared(e) * reciprocal, ring_.squared(g) * reciprocal};
    if (pending.probed_sides) {
      probe_.take(ring_, now.probe, pending, pair, slots, {node_size, larger(short_size, short_update)});
    } else {
      const Real limit = spread<Real>(Growth<Real>::kLimit);
      Growth<Real>& growth = now.growth;
      growth.over_either =
          larger(defused(limit, larger(node_given, tie * kLeastNode), node_update), growth.over_either);
      growth.over_either = larger(defused(limit, short_size, short_update), growth.over_either);
      const Real terms = larger(node_size * larger(short_given, short_update), tie * tie);
      growth.cancelled =
          larger(fused(spread<Real>(Growth<Real>::kCancelled), terms, -square), growth.cancelled);
    }
    now.growth.range += square + reciprocal + own[0] + own[1];

    // A short to ground passes nothing of its node's column on.
    Real passes{};
    for (Index t = 0; t < below; ++t) passes = larger(ring_.squared(pair.second[t]), passes);
    passes = -larger(passes * -1e290, spread<Real>(-1.0));
    const Real by_node = larger(passes * per_node, own[0]),
               by_short = larger(coupling * node_size * coupling, own[1]);
    Real* const updates = pending.sizes;
    for (Index t = 0; t < below; ++t) {
      const Real left = ring_.squared(pair.first[t]), right = ring_.squared(pair.second[t]);
      updates[slots.below[t]] =
          larger(is_leaf ? right * by_short * right : larger(left * by_node * left, right * by_short * right),
                 updates[slots.below[t]]);
    }
    if (job_.determinant) ring_.accumulate(now.determinant, determinant);
    return pair;
  }

  Buffer<Value> weights;

 private:
  // The square of the least size that a pair's node counts as, beside b in the scaled matrix. A node with no
  // conductance of its own needs some; this one overstates either row's share of the error by 2¹² at most.
  static constexpr double kLeastNode = 0x1p-24;

  COFACTOR_INLINE Real take_update(const Pending<Real>& pending, Index slot) const {
    const Real update = pending.sizes[slot];
    pending.sizes[slot] = spread<Real>(ring_.hidden_zero);
    return update;
  }

  template <Index kSides>
  COFACTOR_INLINE static void check(Growth<Real>& growth, Real entry, Real pivot, Real update) {
    const Real limit = spread<Real>(Growth<Real>::kLimit), cancelled = spread<Real>(Growth<Real>::kCancelled);
    growth.over_either = larger(defused(limit, larger(entry, pivot), update), growth.over_either);
    if constexpr (kSides == 2) growth.over_entry = larger(defused(limit, entry, update), growth.over_entry);
    growth.cancelled = larger(fused(cancelled, larger(entry, update), -pivot), growth.cancelled);
  }

  Ring ring_;
  const Job<typename Ring::Number>& job_;
  Probe<Ring> probe_;
};

}  // namespace cofactor::COFACTOR_ISA
