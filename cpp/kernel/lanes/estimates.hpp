// The errors of a border's outputs, and which samples they leave within the tolerance: by the probe, and
// where that doubts, by the bound or after a correction.
#pragma once

#include "kernel/lanes/bound.hpp"

namespace cofactor::COFACTOR_ISA {

template <class Ring>
class Estimates {
  using Value = typename Ring::Value;
  using Real = typename Ring::Real;
  // The mean of fewer lanes may be small by chance.
  static constexpr double kMargin = Ring::lanes >= 4 ? 1 : Ring::lanes == 2 ? 4 : 64;

 public:
  Estimates(const Job<Complex>& job, BorderSink<Ring>& border, const std::int64_t* samples)
      : job_(job),
        border_(border),
        samples_(samples),
        tolerance_(0.7 * job.checks->tolerance),
        rows_(static_cast<Index>(job.rows.size())),
        norms_(rows_ + job.columns),
        probed_(job.rows.size() * job.columns),
        doubted_(job.rows.size() * job.columns) {}

  // Writes the errors of the `lanes`, and returns those that are within the tolerance. One lane's noise may
  // be small by chance, so each takes the mean relative error of all. One that stands out has only its own
  // noise to go by, and takes a margin.
  LaneMask by_probe(LaneMask lanes) {
    for (Index v = 0; v < job_.columns + rows_; ++v) {
      for (int l = 0; l < Ring::lanes; ++l) set_lane(norms_[v], l, std::abs(Ring::get(border_.probed(v), l)));
    }
    open_ = lanes;
    LaneMask doubted = 0;
    for (Index row = 0; row < rows_; ++row) {
      for (Index column = 0; column < job_.columns; ++column) {
        const Value& y = border_.output(row, column);
        const Real size = Ring::size(y);
        const Real relative = (norms_[column] * (1.0 / size) * norms_[job_.columns + row] + 4.0) * 0x1p-53;
        const double sum = total(relative);
        const Real others = Ring::lanes > 1 ? (sum - relative) / (Ring::lanes - 1) : relative;
        const Real error = probed_[output(row, column)] =
            kMargin * larger(8 * (relative - chance(y) * others), spread<Real>(sum / Ring::lanes));
        open_ &= ~where_positive(larger(1e-280 - size, size - 1e300));
        doubted |= doubted_[output(row, column)] = state(row, column, error, lanes);
      }
    }
    return open_ & ~doubted;
  }

  // Whether some outputs are doubted, and passes back over the factors cost less than refining them.
  bool repay_passes() const {
    constexpr std::size_t kMostForEachColumn = 3 * kMostPicks;
    const std::size_t count = std::ranges::count_if(doubted_, [&](LaneMask lanes) { return lanes & open_; });
    return count && count <= kMostForEachColumn * job_.columns;
  }

  // After `by_probe`, and like it. `drift` is the probe's.
  LaneMask by_passes(Bound<Ring>& bound, Real drift, const Cancellation& cancellation) {
    drift = larger(drift, spread<Real>(total(drift) / Ring::lanes));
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

  // How many times the others' mean a lane's noise may reach before it stands out. One in twenty passes three
  // by chance. Where the output is much as in the lanes beside it, no notch or peak can be the cause.
  static Real chance(const Value& y) {
    Real times = spread<Real>(12.0);
    for (int l = 1; l < Ring::lanes; ++l) {
      const Complex before = Ring::get(y, l - 1), step = Ring::get(y, l) - before;
      if (4 * Field<Complex>::size(step) <= Field<Complex>::size(before)) continue;
      set_lane(times, l - 1, 3), set_lane(times, l, 3);
    }
    return times;
  }

  // A correction leaves δλᵀ·A·δx, which is at most the probe's error times the drift, ε·‖√C·A⁻¹·√R‖. Where
  // that is past the tolerance, a pass for the bound alone would be in vain.
  void settle(Bound<Ring>& bound, const Pass& pass, Real drift) {
    constexpr double kTwoNoises = 16 * kMargin;
    const Index column = pass.vectors[0];
    const auto row = [&](int v) { return pass.vectors[v] - job_.columns; };
    const auto doubted = [&](int v) -> LaneMask& { return doubted_[output(row(v), column)]; };
    const auto left = [&](int v) { return kTwoNoises * drift * probed_[output(row(v), column)] + 0x1p-52; };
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
      // The bound adds every rounding at its worst, and each entry of a passive circuit four times: a quarter
      // of it is as strict as the probe.
      const Real error = (sums[v] / Ring::size(border_.output(row(v), column)) + 16.0) * 0x1p-55;
      doubted(v) = state(row(v), column, error, doubted(v) & open_);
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
  Index rows_;
  Buffer<Real> norms_;             // by vector
  Buffer<Real> probed_;            // by output: its relative error
  std::vector<LaneMask> doubted_;  // likewise
  LaneMask open_ = 0;              // the lanes that may yet pass
};

}  // namespace cofactor::COFACTOR_ISA
