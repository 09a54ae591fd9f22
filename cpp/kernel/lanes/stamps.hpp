// A's entries as the circuit has them, from weights and parts that are each held in two doubles.
#pragma once

#include "kernel/lanes/complex_ring.hpp"

namespace cofactor::COFACTOR_ISA {

// The weights are in `FactorRing`, and the vectors that A multiplies are in `Ring`.
template <class FactorRing, class Ring>
class Stamps {
  using Value = typename Ring::Value;
  using Real = typename Ring::Real;

 public:
  // Each kind of sum over an entry's parts has add(stamps, part).
  struct Entry {
    Value high, low;

    COFACTOR_INLINE void add(const Stamps& stamps, std::size_t p) {
      const Weight& weight = stamps.weight(p);
      const Value w = Ring::widen(weight.high);
      const double value = stamps.value_[p];
      low = Ring::add_scaled(Ring::add_scaled(low, w, stamps.value_low_[p]), Ring::widen(weight.low), value);
      low.re += add_product_exactly(high.re, w.re, spread<Real>(value));
      low.im += add_product_exactly(high.im, w.im, spread<Real>(value));
    }

    // sum + lost -= this·x, where `lost` gathers what `sum` rounds away.
    COFACTOR_INLINE void subtract_from(Value& sum, Value& lost, const Value& x) const {
      Value exact = Ring::widen(sum), rest = Ring::subtract_product(lost, low, x);
      rest.re += add_product_exactly(exact.re, -high.re, x.re);
      rest.im += add_product_exactly(exact.im, -high.re, x.im);
      rest.re += add_product_exactly(exact.re, high.im, x.im);
      rest.im += add_product_exactly(exact.im, -high.im, x.re);
      Ring::copy(sum, exact), Ring::copy(lost, rest);
    }
  };

  // How far the entry moves with the rounding of 2πf and the like, and Σ|stamps|.
  struct Doubt {
    Pair<Real> shift;
    Real size;

    COFACTOR_INLINE void add(const Stamps& stamps, std::size_t p) {
      const Weight& weight = stamps.weight(p);
      shift = Ring::add_scaled(shift, Ring::widen(weight.shift), stamps.value_[p]);
      size = fused(spread<Real>(weight.size), spread<Real>(stamps.value_size_[p]), size);
    }
  };

  Stamps(const Job<Complex>& job, const Setup& setup)
      : job_(job),
        plan_(*setup.plan),
        parts_(plan_.parts.data()),
        value_(setup.scaled->value.data()),
        value_low_(setup.scaled->value_low.data()),
        value_size_(setup.scaled->value_size.data()),
        weights_(job.family->terms) {}

  COFACTOR_APART void load_weights(const std::int64_t* samples) {
    const Index terms = job_.family->terms;
    const Precise *points[FactorRing::lanes], *variants[FactorRing::lanes] = {};
    for (int l = 0; l < FactorRing::lanes; ++l) {
      points[l] = job_.checks->point_weights + samples[l] % job_.points * terms;
      if (job_.variant_weights) variants[l] = job_.checks->variant_weights + samples[l] / job_.points * terms;
    }
    Weight factor{};
    for (Index term = 0; term < terms; ++term) {
      Weight& weight = weights_[term];
      gather(weight, points, term);
      if (job_.variant_weights) gather(factor, variants, term), multiply(weight, factor);
      weight.size = FactorRing::size(weight.high);
    }
  }

  // Calls use(i, j, sum) for each entry of A, or of Aᵀ, in a pivot's row and column, whose parts start at p.
  // The pivot's row goes by the index `own`, and its later ones by `later`. Returns the end of the parts.
  template <class Sum, class Use>
  COFACTOR_INLINE std::size_t each_entry(const Pivot& pivot, std::size_t p, Index own, const Index* later,
                                         bool transposed, Use use) const {
    for (const std::size_t end = p + pivot.diagonal_parts + pivot.other_parts; p != end;) {
      const Index place = parts_[p].place;
      Sum sum{};
      do {
        sum.add(*this, p++);
      } while (p != end && parts_[p].place == place);
      const bool is_upper = place > pivot.below;
      const Index other = place == 0 ? own : later[place - 1 - (is_upper ? pivot.below + 1 : 0)];
      const Index i = is_upper == transposed ? other : own, j = own + other - i;
      use(i, j, sum);
      if (plan_.sides == 1 && place) use(j, i, sum);
    }
    return p;
  }

  // Likewise for all of A, by position.
  template <class Sum, class Use>
  COFACTOR_INLINE void each_entry(bool transposed, Use use) const {
    std::size_t p = 0;
    for (Index k = 0; k < plan_.size; ++k) {
      const Pivot& pivot = plan_.pivots[k];
      p = each_entry<Sum>(pivot, p, k, plan_.row.data() + pivot.rows, transposed, use);
    }
  }

 private:
  struct Weight {
    typename FactorRing::Value high, low;
    Pair<typename FactorRing::Real> shift;
    typename FactorRing::Real size;
  };

  // Whole vectors, since one that is filled lane by lane waits for each in turn.
  template <class Number, int... kLane>
  COFACTOR_INLINE static void gather(Number& to, const Precise* const* rows, Index term,
                                     Complex Precise::* part, std::integer_sequence<int, kLane...>) {
    using Lanes = typename FactorRing::Real;
    to.re = Lanes{(rows[kLane][term].*part).real()...};
    if constexpr (!kIsZero<decltype(to.im)>) to.im = Lanes{(rows[kLane][term].*part).imag()...};
  }

  COFACTOR_INLINE static void gather(Weight& weight, const Precise* const* rows, Index term) {
    constexpr std::make_integer_sequence<int, FactorRing::lanes> kEach;
    gather(weight.high, rows, term, &Precise::high, kEach),
        gather(weight.low, rows, term, &Precise::low, kEach);
    gather(weight.shift, rows, term, &Precise::shift, kEach);
  }

  COFACTOR_INLINE static void multiply(Weight& a, const Weight& b) {
    using F = FactorRing;
    const typename Stamps<F, F>::Entry negated{F::scale(a.high, -1), F::scale(a.low, -1)};
    const auto shift = F::add_product(F::multiply(a.shift, b.high), a.high, b.shift);
    typename F::Value high{}, low = F::multiply(a.high, b.low);
    negated.subtract_from(high, low, b.high);
    F::copy(a.high, high), F::copy(a.low, low), a.shift.re = shift.re, a.shift.im = shift.im;
  }

  COFACTOR_INLINE const Weight& weight(std::size_t p) const { return weights_[parts_[p].term]; }

  const Job<Complex>& job_;
  const Plan& plan_;
  const Part* parts_;
  const double *value_, *value_low_, *value_size_;
  Buffer<Weight> weights_;
};

}  // namespace cofactor::COFACTOR_ISA
