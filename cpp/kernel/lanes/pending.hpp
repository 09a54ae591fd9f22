// What the pivots so far have left for each later row, besides their updates.
#pragma once

#include "kernel/lanes/columns.hpp"

namespace cofactor::COFACTOR_ISA {

// A view of arrays by side and slot. Without the probe there are no vectors, and the sizes have one side.
template <class Real>
struct Pending {
  Real* sizes;          // the square of the largest update to the diagonal; for LU's probe, R² and C² so far
  Pair<Real>* vectors;  // the probe's
  Index slots, probed_sides;

  // Calls visit(cell, how) for each cell of a row.
  template <class Visit>
  COFACTOR_INLINE void each(Index slot, Visit visit) const {
    each_with(slot, *this, slot, [&](Real& cell, Real&, auto how) { visit(cell, how); });
  }

  // Adds a row of `source` to a row here, and leaves `zero` in its place.
  COFACTOR_INLINE void add(Index slot, const Pending& source, Index from, Real zero) const {
    each_with(slot, source, from, [&](Real& cell, Real& share, auto how) __attribute__((always_inline)) {
      cell = combined(cell, share, how), share = zero;
    });
  }

  // Likewise, where the row here holds nothing.
  COFACTOR_INLINE void move(Index slot, const Pending& source, Index from, Real zero) const {
    each_with(slot, source, from, [&](Real& cell, Real& share, auto) __attribute__((always_inline)) {
      cell = share, share = zero;
    });
  }

 private:
  template <class Visit>
  COFACTOR_INLINE void each_with(Index slot, const Pending& other, Index its_slot, Visit visit) const {
    visit(sizes[slot], other.sizes[its_slot], Largest{});
    for (Index side = 0; side < probed_sides; ++side) {
      const Index here = side * slots + slot, there = side * other.slots + its_slot;
      visit(vectors[here].re, other.vectors[there].re, Sum{}),
          visit(vectors[here].im, other.vectors[there].im, Sum{});
      if (side) visit(sizes[here], other.sizes[there], Largest{});
    }
  }
};

template <class Real>
class PendingRows {
 public:
  PendingRows(Index slots, Index probed_sides)
      : sizes_(slots * std::max(probed_sides, 1), slots * std::max(probed_sides, 1)),
        vectors_(slots * probed_sides, slots * probed_sides),
        slots_(slots),
        probed_sides_(probed_sides) {}

  COFACTOR_INLINE Pending<Real> view() const { return view(probed_sides_); }
  // With a count that is known when it is compiled.
  COFACTOR_INLINE Pending<Real> view(Index probed_sides) const {
    return {sizes_.data(), vectors_.data(), slots_, probed_sides};
  }

 private:
  Buffer<Real> sizes_;
  Buffer<Pair<Real>> vectors_;
  Index slots_, probed_sides_;
};

}  // namespace cofactor::COFACTOR_ISA
