// What the elimination hands to the probe and to a sink: a finished column, or a pair of them.
#pragma once

#include "kernel/lanes/complex_ring.hpp"

namespace cofactor::COFACTOR_ISA {

// The random vectors at one pivot, as eliminated by its column and by its row. They are complex even where
// the matrix is real: a real sum of noise comes near zero by chance far more often.
template <class Ring>
struct Probed {
  Pair<typename Ring::Real> by_lower, by_upper;
  typename Ring::Real size;  // √(R·C)
};

// The slots of a front's rows, once they are moved next to each other.
struct ConsecutiveSlots {
  Index first;
  COFACTOR_INLINE Index operator[](Index t) const { return first + t; }
};

// Those of a pivot's own row, or a pair's two, and of the rows below.
template <class Below = const Index*>
struct Slots {
  Index own[2];
  Below below;
};

// `Count` is an Index, or a constant so that the loops over a narrow column unroll.
template <class Ring, class Count>
struct Column {
  Index k;
  Count below;
  const typename Ring::Value *lower, *upper;
  typename Ring::Value inverse = {};
  Probed<Ring> probed = {};
};

template <class X>
struct Both {
  X first, second;
};

// [g b; b e]⁻¹ = [e -b; -b g]/(g·e - b²).
template <class Ring>
struct PairInverse {
  typename Ring::Value first, second, coupling;

  template <class X>
  COFACTOR_INLINE Both<X> times(const X& a, const X& b) const {
    return {Ring::add_product(Ring::multiply(a, first), b, coupling),
            Ring::add_product(Ring::multiply(b, second), a, coupling)};
  }
};

// Pivots k and k + 1, and the rows below both.
template <class Ring, class Count>
struct ColumnPair {
  Index k;
  Count below;
  const typename Ring::Value *first, *second;
  bool is_leaf;  // whether `first` is known to be zero, as where a node has no neighbour left but its short
  PairInverse<Ring> inverse = {};
  Probed<Ring> probed[2] = {};
  typename Ring::Value per_determinant = {};

  // target - [first second]·x, in row t.
  template <class X>
  COFACTOR_INLINE X subtract_from(const X& target, Index t, const Both<X>& x) const {
    if (is_leaf) return Ring::subtract_product(target, second[t], x.second);
    return Ring::subtract_product(Ring::subtract_product(target, first[t], x.first), second[t], x.second);
  }
};

// How the shares of two segments combine. A visitor is called as visit(cell, Sum{}) or visit(cell,
// Largest{}).
struct Sum {};
struct Largest {};

template <class Real>
COFACTOR_INLINE Real combined(Real cell, Real share, Sum) {
  return cell + share;
}
template <class Real>
COFACTOR_INLINE Real combined(Real cell, Real share, Largest) {
  return larger(share, cell);
}

template <class Visit, class Real, class Imag>
COFACTOR_INLINE void visit_sum(Visit& visit, Pair<Real, Imag>& x) {
  visit(x.re, Sum{});
  if constexpr (!kIsZero<Imag>) visit(x.im, Sum{});
}

}  // namespace cofactor::COFACTOR_ISA
