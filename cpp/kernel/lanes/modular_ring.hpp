// Residues modulo a prime p < 2⁵⁰, in lanes of doubles, between -¾p and ¾p.
// A fused multiply-add splits a product exactly: a·b = h + l, so a·b - q·p = (h - q·p) + l with q ≈ h/p.
#pragma once

#include "kernel/lanes/strips.hpp"

namespace cofactor::COFACTOR_ISA {

// `Lanes` is a Vector, or a double for a single sample.
template <int kVectors, class Lanes = Vector>
class ModularRing {
  static constexpr int kEach = kLanes<Lanes>;

 public:
  using Number = Residue;
  using Real = double;
  struct Value {
    Lanes part[kVectors];
  };
  static constexpr int lanes = kVectors * kEach;
  static constexpr bool kRounds = false;

  explicit ModularRing(Residue prime) : prime_(prime), p_(static_cast<double>(prime)), reciprocal_(1 / p_) {}
  COFACTOR_INLINE ModularRing(Residue prime, double p, double reciprocal)
      : prime_(prime), p_(p), reciprocal_(reciprocal) {}

  COFACTOR_INLINE auto for_strips() const { return ModularRing<kVectors>(prime_, p_, reciprocal_); }

  Residue get(const Value& x, int index) const {
    const double residue = lane(x.part[index / kEach], index % kEach);
    return static_cast<Residue>(residue < 0 ? residue + p_ : residue);
  }
  static void set(Value& x, int index, Residue value) {
    set_lane(x.part[index / kEach], index % kEach, static_cast<double>(static_cast<std::int64_t>(value)));
  }
  static Value constant(double x) {
    Value result;
    for (Lanes& part : result.part) part = spread<Lanes>(x);
    return result;
  }
  static void clear(Value& x) { x = constant(0); }
  static void copy(Value& x, const Value& from) { x = from; }
  static const Value& widen(const Value& x) { return x; }
  // A single sample's residue, in every lane.
  template <class Single>
  COFACTOR_INLINE static Value widen(const Single& x) {
    return constant(x.part[0]);
  }

  Value add(Value a, const Value& b) const {
    for (int v = 0; v < kVectors; ++v) a.part[v] = reduce(a.part[v] + b.part[v]);
    return a;
  }
  Value add_scaled(Value sum, const Value& a, double factor) const {
    for (int v = 0; v < kVectors; ++v)
      sum.part[v] = reduce(sum.part[v] + times(a.part[v], spread<Lanes>(factor)));
    return sum;
  }
  Value multiply(Value a, const Value& b) const {
    for (int v = 0; v < kVectors; ++v) a.part[v] = times(a.part[v], b.part[v]);
    return a;
  }
  Value subtract_product(Value sum, const Value& a, const Value& b) const {
    for (int v = 0; v < kVectors; ++v) sum.part[v] = reduce(sum.part[v] - times(a.part[v], b.part[v]));
    return sum;
  }

  // One power x^(p-2) serves all the vectors: 1/a = b/(a·b). A zero counts as 1, and spoils only its own
  // lane.
  Value invert(Value a) const {
    Value before;
    Lanes product = spread<Lanes>(1.0);
    for (int v = 0; v < kVectors; ++v) {
      a.part[v] = a.part[v] == 0 ? spread<Lanes>(1.0) : a.part[v];
      before.part[v] = product;
      product = v ? times(product, a.part[v]) : a.part[v];
    }
    Lanes inverse = spread<Lanes>(1.0);
    for (Residue exponent = prime_ - 2; exponent; exponent >>= 1, product = times(product, product)) {
      if (exponent & 1) inverse = times(inverse, product);
    }
    for (int v = kVectors; v--;) {
      before.part[v] = times(before.part[v], inverse);
      inverse = times(inverse, a.part[v]);
    }
    return before;
  }

  struct Determinant {
    Value product;
  };
  void accumulate(Determinant& determinant, const Value& pivot) const {
    determinant.product = multiply(determinant.product, pivot);
  }

 private:
  COFACTOR_INLINE Lanes quotient(Lanes x) const {
    constexpr double kRounder = 0x1.8p52;
    return fused(x, spread<Lanes>(reciprocal_), spread<Lanes>(kRounder)) - kRounder;
  }
  COFACTOR_INLINE Lanes reduce(Lanes x) const { return defused(quotient(x), spread<Lanes>(p_), x); }
  COFACTOR_INLINE Lanes times(Lanes a, Lanes b) const {
    const Lanes high = a * b, q = quotient(high);
    if constexpr (kHasFma) return defused(q, spread<Lanes>(p_), high) - defused(a, b, high);
    Lanes result{};  // the difference is small, so it survives arithmetic modulo 2⁶⁴
    for (int l = 0; l < kEach; ++l) {
      const auto whole = [](double x) { return static_cast<Residue>(static_cast<std::int64_t>(x)); };
      const Residue difference = whole(lane(a, l)) * whole(lane(b, l)) - whole(lane(q, l)) * prime_;
      set_lane(result, l, static_cast<double>(static_cast<std::int64_t>(difference)));
    }
    return reduce(result);
  }

  Residue prime_;
  double p_, reciprocal_;
};

template <>
struct Strips<ModularRing<1, double>> {
  static constexpr Index kRows = kWidth;
  using Arithmetic = ModularRing<1>;
  using Strip = Arithmetic::Value;
  using Value = ModularRing<1, double>::Value;

  COFACTOR_INLINE static Strip load(const Value* rows, Index i, Index first, Index end) {
    return {load_lanes(reinterpret_cast<const double*>(rows + i), first - i, end - i)};
  }
  COFACTOR_INLINE static Strip load(const Value* rows, Index i) { return load(rows + i, 0, 0, kRows); }
  COFACTOR_INLINE static void store(Value* rows, Index i, Index first, Index end, const Strip& x) {
    store_lanes(reinterpret_cast<double*>(rows + i), first - i, end - i, x.part[0]);
  }
  // Exact, and below 6p: the next addition reduces it.
  COFACTOR_INLINE static Value total(const Strip& x) { return {sum_of_lanes(x.part[0])}; }
};

}  // namespace cofactor::COFACTOR_ISA
