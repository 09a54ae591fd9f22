// The imaginary part of a real number. It takes no room, and its products vanish when they are compiled, so
// the complex code is also the real code.
#pragma once

#include "kernel/lanes/reals.hpp"

namespace cofactor::COFACTOR_ISA {

struct Zero {};

template <class T>
inline constexpr bool kIsZero = std::is_same_v<T, Zero>;
template <class... T>
concept AnyZero = (kIsZero<T> || ...);

COFACTOR_INLINE Zero operator-(Zero) { return {}; }

template <class A, class B>
  requires AnyZero<A, B>
COFACTOR_INLINE Zero operator*(A, B) {
  return {};
}
template <class A, class B>
  requires AnyZero<A, B>
COFACTOR_INLINE auto operator+([[maybe_unused]] A a, [[maybe_unused]] B b) {
  if constexpr (kIsZero<B>) {
    return a;
  } else {
    return b;
  }
}
template <class A, class B>
  requires AnyZero<A, B>
COFACTOR_INLINE auto operator-(A a, B b) {
  return a + -b;
}
template <class A>
COFACTOR_INLINE void operator+=(A&, Zero) {}

template <class A, class B, class C>
  requires AnyZero<A, B, C>
COFACTOR_INLINE auto fused(A a, B b, C c) {
  return a * b + c;
}
template <class A, class B, class C>
  requires AnyZero<A, B, C>
COFACTOR_INLINE auto defused(A a, B b, C c) {
  return c - a * b;
}
template <class Sum, class A, class B>
  requires AnyZero<A, B>
COFACTOR_INLINE Zero add_product_exactly(Sum&, A, B) {
  return {};
}
COFACTOR_INLINE Zero add_exactly(Zero&, Zero) { return {}; }

template <class Real>
COFACTOR_INLINE Zero spread(Zero) {
  return {};
}
COFACTOR_INLINE Zero absolute(Zero) { return {}; }
COFACTOR_INLINE double lane(Zero, int) { return 0; }
COFACTOR_INLINE void set_lane(Zero, int, double) {}

}  // namespace cofactor::COFACTOR_ISA
