// Refinement against the stamps: x += A⁻¹(b - A·x), where the weights, the parts, b and x are each held in
// two doubles, so that the residual is that of the circuit as written and not of its rounded matrix.
//
// A correction δ is the error of the x before it. What it cannot show is estimated by one more solve, for
// ξ = A⁻¹·(the shifts of b and of A·x + noise·Σ|stamps|·(ε²·|x| + ε·|δ|)), with the rounding of the solve
// that gave δ. An output's error is |δ| + |ξ| there.
#pragma once

#include "kernel/lanes/probe.hpp"
#include "kernel/lanes/stamps.hpp"
#include "kernel/lanes/stored.hpp"

namespace cofactor::COFACTOR_ISA {

// The lanes of `Ring` are samples if the factors have lanes too; otherwise they are right-hand sides.
template <class FactorRing, class Ring>
class Repair {
  using Value = typename Ring::Value;
  using Real = typename Ring::Real;
  using Noisy = Pair<Real>;
  using Exact = Stamps<FactorRing, Ring>;
  using Factors = StoredFactors<FactorRing>;
  static constexpr bool kOverSamples = FactorRing::lanes > 1;
  static constexpr int kSteps = 24;             // each gains two bits or more, and usually forty
  static constexpr double kContraction = 0.25;  // of one correction over the last; more is stagnation
  static constexpr double kSettled = 0x1p-20;   // ‖δ‖/‖x‖ below which first-order estimates hold
  static constexpr double kAtRest = 0x1p-40;    // and below which stagnation is the rounding of the residual
  static constexpr double kExhausted = 0x1p-100;  // and below which two doubles have no more digits
  static constexpr double kUnderflow = 1e-290;    // low parts are flushed to zero near here

 public:
  Repair(const Job<Complex>& job, const Setup& setup, const StoredFactors<FactorRing>& factors,
         const std::int64_t* samples)
      : job_(job),
        setup_(setup),
        plan_(*setup.plan),
        factors_(factors),
        samples_(samples),
        stamps_(job, setup),
        x_(Factors::room(plan_)),
        low_(plan_.size + 1),
        r_(Factors::room(plan_)),
        scratch_(Factors::room(plan_)),
        lost_(reinterpret_cast<Value*>(scratch_.data())),
        rest_(scratch_.data()) {
    for (Buffer<Value>* vector : {&x_, &low_, &r_}) (*vector)[plan_.size] = Value{};  // for ground
  }

  // After each factorisation.
  void load_weights() { stamps_.load_weights(samples_); }

  // Solves for `columns` right-hand sides from `column` on, and writes and returns the lanes of `wanted` that
  // come to rest. An error may still exceed the tolerance, where two doubles cannot resolve the output.
  // The first correction of a `doubtful` lane is not believed.
  COFACTOR_APART LaneMask solve(Index column, Index columns, LaneMask wanted, LaneMask doubtful) {
    const bool transposed = column >= job_.first_transposed;
    const auto load = [&](Complex Precise::* part, auto* b) { load_sources(column, columns, part, b); };
    LaneMask open = wanted, done = 0;
    overflowed_ = 0;
    load(&Precise::high, x_.data());
    Progress progress = start(transposed);
    for (int step = 0; open && step < kSteps; ++step) {
      load(&Precise::high, r_.data()), load(&Precise::low, lost_);
      correct(transposed, progress);
      const LaneMask stagnant = step > 1 ? progress.stagnant() : 0;
      const LaneMask finished = progress.below(kExhausted) | (stagnant & progress.below(kAtRest));
      overflowed_ |= open & where_positive(progress.norm - 1e300);
      open &= ~overflowed_ & (finished | ~stagnant);
      const LaneMask ready = open & ~(step ? 0 : doubtful) &
                             (finished | (progress.below(kSettled) & are_resolved(transposed, false)));
      if (!ready) continue;
      load(&Precise::shift, rest_);
      estimate_rest(transposed);
      const LaneMask accepted = ready & (finished | are_resolved(transposed, true));
      overflowed_ |= write(column, accepted);
      done |= accepted, open &= ~accepted;
    }
    return done & ~overflowed_;
  }

  LaneMask overflowed() const { return overflowed_; }

  // The lanes whose factors do not serve as an inverse: for a random b, refinement does not come to rest, or
  // the rounding of two doubles still moves it. Where A is singular, each step adds the same null vector.
  LaneMask drifting(LaneMask wanted) {
    const auto load = [&](Value* b) {
      std::uint32_t random = 7;
      for (Index k = 0; k < plan_.size; ++k) b[k] = ring_.project(ring_.widen(Noise::next<double>(random)));
    };
    LaneMask open = wanted, rested = 0;
    load(x_.data());
    Progress progress = start(false);
    for (int step = 0; open && step < kSteps; ++step) {
      load(r_.data()), clear(lost_);
      correct(false, progress);
      const LaneMask stagnant = step > 1 ? progress.stagnant() : 0;
      rested |= open & (progress.below(0x1p-64) | (stagnant & progress.below(kAtRest)));
      open &= ~(rested | stagnant);
    }
    clear(rest_);
    estimate_rest(false, false);
    Real moved{};
    for (Index k = 0; k < plan_.size; ++k) moved += ring_.size(rest_[k]);
    return wanted & (~rested | where_positive(moved - kSettled * progress.norm));
  }

 private:
  // ‖x‖₁, and that of the last two corrections.
  struct Progress {
    Real norm, change, previous;

    LaneMask below(double ratio) const { return ~where_positive(change - ratio * norm); }
    LaneMask stagnant() const { return where_positive(change - kContraction * previous); }
  };

  Progress start(bool transposed) {
    factors_.solve(ring_, x_.data(), transposed);
    clear(low_.data());
    return {Real{}, Real{}, Real{}};
  }

  // One step, from b = r + lost. It leaves the correction in r.
  COFACTOR_APART void correct(bool transposed, Progress& progress) {
    Value *const r = r_.data(), *const lost = lost_, *const x = x_.data(), *const low = low_.data();
    using Entry = typename Exact::Entry;
    stamps_.template each_entry<Entry>(transposed,
                                       [&](Index i, Index j, const Entry& a) __attribute__((always_inline)) {
                                         Value rest = ring_.subtract_product(lost[i], a.high, low[j]);
                                         a.subtract_from(r[i], rest, ring_.widen(x[j]));
                                         Ring::copy(lost[i], rest);
                                       });
    for (Index k = 0; k < plan_.size; ++k) r[k] = ring_.add(r[k], lost[k]);
    factors_.solve(ring_, r, transposed);
    Real norm{}, change{};
    for (Index k = 0; k < plan_.size; ++k) {
      const Value step = ring_.add(low[k], r[k]);
      low[k] = {add_exactly(x[k].re, step.re), add_exactly(x[k].im, step.im)};
      norm += ring_.size(x[k]), change += ring_.size(r[k]);
    }
    progress = {norm, change, progress.change};
  }

  // From the shift of b in `rest_`, to ξ there.
  COFACTOR_APART void estimate_rest(bool transposed, bool shifts = true) {
    Noisy* const t = rest_;
    const Value *const x = x_.data(), *const r = r_.data();
    using Doubt = typename Exact::Doubt;
    std::uint32_t random = 3;
    stamps_.template each_entry<Doubt>(
        transposed, [&](Index i, Index j, const Doubt& a) __attribute__((always_inline)) {
          const Noisy noise = ring_.widen(Noise::next<double>(random));
          const Real rounding = a.size * (0x1p-101 * ring_.size(x[j]) + 0x1p-51 * ring_.size(r[j]));
          const Noisy rest = shifts ? ring_.subtract_product(t[i], a.shift, x[j]) : ring_.widen(t[i]);
          t[i] = {fused(noise.re, rounding, rest.re), fused(noise.im, rounding, rest.im)};
        });
    factors_.solve_with_rounding(t, r, transposed);
    t[plan_.size] = Noisy{};
  }

  template <class X>
  COFACTOR_APART void load_sources(Index column, Index columns, Complex Precise::* part, X* b) const {
    const bool side = column >= job_.first_transposed;
    clear(b);
    for (std::size_t source = 0; source < setup_.source_position[side].size(); ++source) {
      const Index k = setup_.source_position[side][source];
      for (int l = 0; l < (kOverSamples ? Ring::lanes : columns); ++l) {
        const Precise& entry =
            job_.precise_rhs(samples_[kOverSamples ? l : 0], source, kOverSamples ? column : column + l);
        ring_.set(b[k], l, entry.*part * setup_.scaled->b_scale[side][k]);
      }
    }
  }

  // Output k of a vector, without the scaling.
  struct Output {
    Index plus, minus;
    double plus_scale, minus_scale;

    template <class Vectors>
    COFACTOR_INLINE auto of(const Vectors& vector) const {
      return Ring::add_scaled(Ring::scale(vector[plus], plus_scale), vector[minus], -minus_scale);
    }
  };

  COFACTOR_INLINE Output output(bool transposed, std::size_t k) const {
    const Index plus = setup_.output_position[transposed][k], minus = setup_.minus_position[transposed][k];
    const double* scale = setup_.scaled->b_scale[!transposed].data();
    return {plus, minus, plus < plan_.size ? scale[plus] : 0, minus < plan_.size ? scale[minus] : 0};
  }

  COFACTOR_INLINE Real error(const Output& y, bool with_rest) const {
    const Real seen = ring_.size(y.of(r_));
    return with_rest ? seen + ring_.size(y.of(rest_)) : seen;
  }

  // The lanes in which every output is within the tolerance. A size, |re| + |im|, is up to √2 of the modulus.
  COFACTOR_APART LaneMask are_resolved(bool transposed, bool with_rest) const {
    Real excess = spread<Real>(-1.0);
    for (std::size_t k = 0; k < job_.rows.size(); ++k) {
      const Output y = output(transposed, k);
      const Real size = ring_.size(ring_.add(y.of(x_), y.of(low_)));
      excess = larger(defused(spread<Real>(0.7 * job_.checks->tolerance), size, error(y, with_rest)), excess);
    }
    return ~where_positive(excess - kUnderflow);
  }

  // Returns the lanes that overflow when the scaling is undone.
  COFACTOR_APART LaneMask write(Index column, LaneMask lanes) const {
    const bool transposed = column >= job_.first_transposed;
    const Checks& checks = *job_.checks;
    Real infinite{};
    for (std::size_t k = 0; lanes && k < job_.rows.size(); ++k) {
      const Output y = output(transposed, k);
      const Value minus = ring_.scale(x_[y.minus], -y.minus_scale);
      Value x = ring_.scale(x_[y.plus], y.plus_scale), low = y.of(low_);
      low = ring_.add(low, {add_exactly(x.re, minus.re), add_exactly(x.im, minus.im)});
      low = {add_exactly(x.re, low.re), add_exactly(x.im, low.im)};
      const Real total =
          error(y, true) + (checks.low ? 0x1p-104 : 0x1p-52) * ring_.size(x) + spread<Real>(kUnderflow);
      infinite += 0.0 * total;
      for (LaneMask rest = lanes; rest; rest &= rest - 1) {
        const int l = std::countr_zero(rest);
        const std::size_t place =
            job_.place(samples_[kOverSamples ? l : 0], k, kOverSamples ? column : column + l);
        job_.x[place] = ring_.get(x, l), checks.error[place] = lane(total, l);
        if (checks.low) checks.low[place] = ring_.get(low, l);
      }
    }
    return lanes & where_positive(infinite);
  }

  template <class X>
  void clear(X* vector) const {
    std::memset(vector, 0, plan_.size * sizeof(X));
  }

  Ring ring_{0};
  const Job<Complex>& job_;
  const Setup& setup_;
  const Plan& plan_;
  const StoredFactors<FactorRing>& factors_;
  const std::int64_t* samples_;
  Exact stamps_;
  Buffer<Value> x_, low_, r_;
  Buffer<Noisy> scratch_;  // in turn what a residual rounds away, and ξ, which is complex in any ring
  Value* lost_;
  Noisy* rest_;
  LaneMask overflowed_ = 0;
};

}  // namespace cofactor::COFACTOR_ISA
