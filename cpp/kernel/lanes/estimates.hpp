// The errors of a border's outputs, and which samples they leave within the tolerance: by the probe, and
// where that doubts, by the bound or after a correction.
#pragma once

#include "kernel/lanes/bound.hpp"

namespace cofactor::COFACTOR_ISA {

template <class Ring>
class Estimates {
  using Value = typename Ring::Value;
  using Real = typename Ring::Real;
  static constexpr std::size_t kMostForEachColumn = 3 * kMostPicks;  // outputs that take passes

 public:
  Estimates(const Job<Complex>& job, const Setup& setup, BorderSink<Ring>& border,
            const std::int64_t* samples)
      : job_(job),
        border_(border),
        samples_(samples),
        tolerance_(0.7 * job.checks->tolerance),
        margin_(margin(setup.may_bound && job.rows.size() <= kMostForEachColumn)),
        rows_(static_cast<Index>(job.rows.size())),
        norms_(rows_ + job.columns),
        own_norms_(rows_ + job.columns),
        probed_(job.rows.size() * job.columns),
        doubted_(job.rows.size() * job.columns) {}

  // Writes the errors of the `lanes`, and returns those that are within the tolerance. `range` is Growth's.
  LaneMask by_probe(LaneMask lanes, Real range) {
    for (Index v = 0; v < job_.columns + rows_; ++v) {
      for (int l = 0; l < Ring::lanes; ++l) {
        set_lane(norms_[v], l, std::abs(Ring::get(border_.norm(v).probed, l)));
        set_lane(own_norms_[v], l, std::sqrt(lane(border_.norm(v).own, l)));
      }
    }
    pivots_ = range / median(range);
    for (int l = 0; l < Ring::lanes; ++l) set_lane(pivots_, l, std::sqrt(std::max(lane(pivots_, l), 1.0)));
    open_ = lanes;
    LaneMask doubted = 0;
    for (Index row = 0; row < rows_; ++row) {
      for (Index column = 0; column < job_.columns; ++column) {
        const Real size = Ring::size(border_.output(row, column)), per_size = 1.0 / size;
        const Index pick = job_.columns + row;
        const Real error = probed_[output(row, column)] =
            margin_ * pooled((norms_[column] * per_size * norms_[pick] + 4.0) * 0x1p-53,
                             own_norms_[column] * per_size * own_norms_[pick] + 1.0);
        open_ &= ~where_positive(larger(1e-280 - size, size - 1e300));
        doubted |= doubted_[output(row, column)] = state(row, column, error, lanes);
      }
    }
    return open_ & ~doubted;
  }

  // Whether some outputs are doubted, and passes back over the factors cost less than refining them.
  bool repay_passes() const {
    const std::size_t count = std::ranges::count_if(doubted_, [&](LaneMask lanes) { return lanes & open_; });
    return count && count <= kMostForEachColumn * job_.columns;
  }

  // After `by_probe`, and like it. `drift` is the probe's.
  LaneMask by_passes(Bound<Ring>& bound, Real drift, const Cancellation& cancellation) {
    drift = larger(drift, pivots_ * (total(drift) / Ring::lanes));
    for (Index column = 0; column < job_.columns; ++column) {
      for (Index row = 0; row < rows_;) {
        Pass pass{{column}, 1};
        for (; row < rows_ && pass.count <= kMostPicks; ++row) {
          if (doubted_[output(row, column)] & open_) pass.vectors[pass.count++] = job_.columns + row;
        }
        cancellation.poll();
        if (pass.count > 1) settle(bound, pass, drift);
      }
    }
    return open_;
  }

 private:
  std::size_t output(Index row, Index column) const { return std::size_t(row) * job_.columns + column; }

  static double total(Real x) {
    double sum = 0;
    for (int l = 0; l < Ring::lanes; ++l) sum += lane(x, l);
    return sum;
  }

  // The lower one.
  static double median(Real x) {
    Real larger_ones{};
    for (int l = 0; l < Ring::lanes; ++l) larger_ones += lane(x, l) > x ? spread<Real>(1.0) : Real{};
    double least = HUGE_VAL;
    for (int l = 0; l < Ring::lanes; ++l) {
      if (lane(larger_ones, l) <= Ring::lanes / 2) least = std::min(least, lane(x, l));
    }
    return least;
  }

  // The mean of few lanes may be small by chance. A wide margin costs little where the bound can take over.
  static double margin(bool may_bound) {
    return Ring::lanes >= 4 ? 1 : Ring::lanes == 2 ? (may_bound ? 32 : 4) : (may_bound ? 1024 : 64);
  }

  // One lane's noise is below a hundredth of its mean one time in a hundred, so each takes the mean of all.
  // That holds only for lanes that are alike, which is judged without noise. A lane whose `own` measure is
  // some times the median's takes that factor twice, since its x and λ may also spread over more rows; one
  // with smaller pivots takes their factor, since it may hide a resonance. Noise that stands out is believed
  // too.
  Real pooled(Real noisy, Real own) const {
    const Real times = larger(own / median(own), spread<Real>(1.0));
    const double sum = total(noisy), typical = total(noisy / times) / Ring::lanes;
    const Real others = Ring::lanes > 1 ? (sum - noisy) / (Ring::lanes - 1) : noisy;
    const Real unlike = typical * times * larger(0.5 * larger(times, pivots_), spread<Real>(1.0));
    return larger(larger(8 * (noisy - 12 * others), unlike), spread<Real>(sum / Ring::lanes));
  }

  // A correction leaves δλᵀ·A·δx, which is at most the probe's error times the drift, ε·‖√C·A⁻¹·√R‖. Where
  // that is past the tolerance, a pass for the bound alone would be in vain.
  void settle(Bound<Ring>& bound, const Pass& pass, Real drift) {
    constexpr double kTwoNoises = 16;
    Real bounded[1 + kMostPicks] = {};  // neither factor is less, whatever its noise
    const Index column = pass.vectors[0];
    const auto row = [&](int v) { return pass.vectors[v] - job_.columns; };
    const auto doubted = [&](int v) -> LaneMask& { return doubted_[output(row(v), column)]; };
    const auto left = [&](int v) {
      return kTwoNoises * larger(bounded[v], drift) * larger(bounded[v], probed_[output(row(v), column)]) +
             0x1p-52;
    };
    const auto correctable = [&](int v) {
      return doubted(v) & open_ & ~where_positive(left(v) - tolerance_);
    };
    const auto any_correctable = [&] {
      LaneMask lanes = 0;
      for (int v = 1; v < pass.count; ++v) lanes |= correctable(v);
      return lanes;
    };
    bool corrects = any_correctable() & where_positive(drift - 2 * tolerance_);
    const auto sums = bound.run(pass, corrects);
    for (int v = 1; v < pass.count; ++v) {
      // The bound has each entry of a passive circuit four times: half of it is stricter than the probe.
      bounded[v] = (sums[v] / Ring::size(border_.output(row(v), column)) + 8.0) * 0x1p-54;
      doubted(v) = state(row(v), column, bounded[v], doubted(v) & open_);
    }
    if (!corrects && any_correctable()) bound.run(pass, corrects = true);
    for (int v = 1; v < pass.count; ++v) {
      if (const LaneMask lanes = corrects ? correctable(v) : 0) {
        Value& y = border_.output(row(v), column);
        const Value corrected = bound.correction.value(v);
        const Real error = (left(v) * Ring::size(y) + bound.correction.shift(v)) / Ring::size(corrected);
        for (int l = 0; l < Ring::lanes; ++l) {
          if (lanes >> l & 1) Ring::set(y, l, Ring::get(corrected, l));
        }
        doubted(v) &= ~lanes | state(row(v), column, error, lanes);
      }
      open_ &= ~doubted(v);
    }
  }

  // Writes one output's errors from the relative ones, and returns the lanes that are over the tolerance.
  LaneMask state(Index row, Index column, Real error, LaneMask lanes) const {
    // Where two pivots dominate, their noise may nearly cancel in several lanes at once. So the stated error
    // is this much wider, as far as the tolerance has room.
    constexpr double kWider = 4;
    const Real widened = -larger(-kWider * error, spread<Real>(-tolerance_));
    const Real stated = larger(widened, error) * Ring::size(border_.output(row, column));
    for (LaneMask rest = lanes; rest; rest &= rest - 1) {
      const int l = std::countr_zero(rest);
      job_.checks->error[job_.place(samples_[l], row, column)] = lane(stated, l);
    }
    return lanes & where_positive(error - tolerance_);
  }

  const Job<Complex>& job_;
  BorderSink<Ring>& border_;
  const std::int64_t* samples_;
  double tolerance_;  // of a size, |re| + |im|, which is up to √2 of the modulus
  double margin_;
  Real pivots_{};  // how many times further a lane's pivots range than the median's, or 1
  Index rows_;
  Buffer<Real> norms_, own_norms_;  // by vector
  Buffer<Real> probed_;             // by output: its relative error
  std::vector<LaneMask> doubted_;   // likewise
  LaneMask open_ = 0;               // the lanes that may yet pass
};

}  // namespace cofactor::COFACTOR_ISA
