// The errors of a border's outputs, and which samples they leave within the tolerance.
#pragma once

#include "kernel/lanes/bound.hpp"

namespace cofactor::COFACTOR_ISA {

template <class Ring>
class Estimates {
  using Real = typename Ring::Real;

 public:
  Estimates(const Job<Complex>& job, const BorderSink<Ring>& border, const std::int64_t* samples)
      : job_(job),
        border_(border),
        samples_(samples),
        rows_(static_cast<Index>(job.rows.size())),
        norms_(rows_ + job.columns),
        doubted_(job.rows.size() * job.columns) {}

  // Writes the errors of the `lanes`, and returns those that are within the tolerance. One lane's noise may
  // be small by chance, so each takes the mean relative error of all. One that stands out has only its own
  // noise to go by, and takes a margin.
  LaneMask by_probe(LaneMask lanes) {
    constexpr double kMargin = Ring::lanes >= 4 ? 1 : Ring::lanes == 2 ? 4 : 64;
    for (Index v = 0; v < job_.columns + rows_; ++v) {
      for (int l = 0; l < Ring::lanes; ++l) set_lane(norms_[v], l, std::abs(Ring::get(border_.probed(v), l)));
    }
    open_ = lanes;
    LaneMask doubted = 0;
    for (Index row = 0; row < rows_; ++row) {
      for (Index column = 0; column < job_.columns; ++column) {
        const Real size = Ring::size(border_.output(row, column));
        const Real relative = (norms_[column] * (1.0 / size) * norms_[job_.columns + row] + 4.0) * 0x1p-53;
        double sum = 0;
        for (int l = 0; l < Ring::lanes; ++l) sum += lane(relative, l);
        const Real others = Ring::lanes > 1 ? (sum - relative) / (Ring::lanes - 1) : relative;
        const Real error = kMargin * larger(8 * (relative - chance(border_.output(row, column)) * others),
                                            spread<Real>(sum / Ring::lanes));
        open_ &= ~where_positive(larger(1e-280 - size, size - 1e300));
        doubted |= doubted_[output(row, column)] = state(row, column, error, lanes);
      }
    }
    doubts_ = doubted & open_;
    return open_ & ~doubted;
  }

  // Whether bounds on the doubted outputs cost less than refining them.
  bool repay_bounds() const {
    constexpr std::size_t kMostForEachColumn = 3 * Bound<Ring>::kMostOutputs;
    const std::size_t count = std::ranges::count_if(doubted_, [&](LaneMask lanes) { return lanes & open_; });
    return doubts_ && count <= kMostForEachColumn * job_.columns;
  }

  // After `by_probe`, and like it. A bound adds every rounding at its worst, in sizes that are up to √2 of
  // the moduli, and each entry of a passive circuit four times: a quarter of it is as strict as the probe.
  LaneMask by_bound(Bound<Ring>& bound, const Cancellation& cancellation) {
    for (Index column = 0; column < job_.columns; ++column) {
      for (Index row = 0; row < rows_;) {
        Index picks[Bound<Ring>::kMostOutputs];
        std::size_t count = 0;
        for (; row < rows_ && count < std::size(picks); ++row) {
          if (doubted_[output(row, column)] & open_) picks[count++] = job_.columns + row;
        }
        if (!count) break;
        cancellation.poll();
        const auto sums = bound.of(column, {picks, count});
        for (std::size_t k = 0; k < count; ++k) {
          const Index picked = picks[k] - job_.columns;
          const Real error = (sums[k] / Ring::size(border_.output(picked, column)) + 16.0) * 0x1p-55;
          open_ &= ~state(picked, column, error, doubted_[output(picked, column)] & open_);
        }
      }
    }
    return open_;
  }

 private:
  std::size_t output(Index row, Index column) const { return std::size_t(row) * job_.columns + column; }

  // How many times the others' mean a lane's noise may reach before it stands out. One in twenty passes three
  // by chance. Where the output is much as in the lanes beside it, no notch or peak can be the cause.
  static Real chance(const typename Ring::Value& y) {
    Real times = spread<Real>(12.0);
    for (int l = 1; l < Ring::lanes; ++l) {
      const Complex before = Ring::get(y, l - 1), step = Ring::get(y, l) - before;
      if (4 * Field<Complex>::size(step) <= Field<Complex>::size(before)) continue;
      set_lane(times, l - 1, 3), set_lane(times, l, 3);
    }
    return times;
  }

  // Writes one output's errors from the relative ones, and returns the lanes that are over the tolerance. A
  // size, |re| + |im|, is up to √2 of the modulus.
  LaneMask state(Index row, Index column, Real error, LaneMask lanes) const {
    // Where two pivots dominate, their noise may nearly cancel in several lanes at once. So the stated error
    // is this much wider, as far as the tolerance has room.
    constexpr double kWider = 4;
    const double tolerance = 0.7 * job_.checks->tolerance;
    const Real stated = larger(-larger(-kWider * error, spread<Real>(-tolerance)), error) *
                        Ring::size(border_.output(row, column));
    for (LaneMask rest = lanes; rest; rest &= rest - 1) {
      const int l = std::countr_zero(rest);
      job_.checks->error[job_.place(samples_[l], row, column)] = lane(stated, l);
    }
    return lanes & where_positive(error - tolerance);
  }

  const Job<Complex>& job_;
  const BorderSink<Ring>& border_;
  const std::int64_t* samples_;
  Index rows_;
  Buffer<Real> norms_;              // by vector
  std::vector<LaneMask> doubted_;   // by output
  LaneMask open_ = 0, doubts_ = 0;  // the lanes that may yet pass, and those of them that the probe doubts
};

}  // namespace cofactor::COFACTOR_ISA
