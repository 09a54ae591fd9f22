// The routes through one batch: factor, decide which lanes can be trusted, and write those out.
#pragma once

#include "kernel/lanes/estimates.hpp"
#include "kernel/lanes/factoring.hpp"
#include "kernel/lanes/kept.hpp"
#include "kernel/lanes/modular_ring.hpp"
#include "kernel/lanes/refinement.hpp"
#include "kernel/lanes/repair.hpp"
#include "kernel/lanes/search.hpp"

namespace cofactor::COFACTOR_ISA {

template <class Ring, class Sink>
class RouteWorker : public Worker {
 protected:
  RouteWorker(const Job<typename Ring::Number>& job, const Setup& setup, const Route& route,
              const Cancellation& cancellation, typename Sink::Target target)
      : job_(job),
        setup_(setup),
        cancellation_(cancellation),
        factoring_(job, setup, route.threads, cancellation, target),
        elimination_(factoring_.result()) {}

  // Whether the factors themselves, and so the determinant, are accurate.
  bool is_stable(int index) const {
    if constexpr (Ring::kRounds) {
      const auto& growth = elimination_.state.growth;
      const bool bounded = setup_.repivoted && !job_.columns && growth.is_bounded(index);
      return growth.in_range(index) && (bounded || growth.is_small(index, setup_.plan->sides == 1));
    } else {
      return elimination_.ring.get(elimination_.state.determinant.product, index) != 0;
    }
  }

  void finish(int index, Status status) const {
    const std::int64_t sample = factoring_.samples[index];
    job_.status[sample] = status;
    if (!job_.determinant || status == Status::kSingular) return;
    const auto& determinant = elimination_.state.determinant;
    const auto product = elimination_.ring.get(determinant.product, index);
    job_.determinant[sample] =
        setup_.plan->odd ? Field<typename Ring::Number>{job_.prime}.negate(product) : product;
    if constexpr (Ring::kRounds) {
      job_.exponent[sample] =
          static_cast<std::int64_t>(lane(determinant.exponent, index)) - setup_.scaled->exponent;
    }
  }

  const Job<typename Ring::Number>& job_;
  const Setup& setup_;
  const Cancellation& cancellation_;
  Factoring<Ring, Sink> factoring_;
  Elimination<Ring, Sink>& elimination_;
};

// The factors come first, since the threads' sinks are made with them.
template <class Ring>
struct OwnFactors {
  std::shared_ptr<StoredFactors<Ring>> factors_;
};

template <class Ring>
class StoringWorker : protected OwnFactors<Ring>,
                      public RouteWorker<Ring, typename StoredFactors<Ring>::Sink> {
 protected:
  StoringWorker(const Job<typename Ring::Number>& job, const Setup& setup, const Route& route,
                const Cancellation& cancellation)
      : OwnFactors<Ring>{route.known
                             ? std::static_pointer_cast<StoredFactors<Ring>>(route.known->factors)
                             : std::shared_ptr<StoredFactors<Ring>>(new StoredFactors<Ring>(*setup.plan))},
        RouteWorker<Ring, typename StoredFactors<Ring>::Sink>(job, setup, route, cancellation,
                                                              this->factors_.get()) {}
};

// Complex lanes have one kind of sink with checks and without, so that their elimination is compiled once.
template <class Ring>
using DroppingSink = std::conditional_t<Ring::kRounds, RecordingSink<Ring>, BorderSink<Ring>>;

template <class Ring>
class DroppingWorker final : public RouteWorker<Ring, DroppingSink<Ring>> {
 public:
  DroppingWorker(const Job<typename Ring::Number>& job, const Setup& setup, const Route& route,
                 const Cancellation& cancellation)
      : RouteWorker<Ring, DroppingSink<Ring>>(job, setup, route, cancellation, {}) {}

  LaneMask run(std::span<const std::int64_t> samples, LaneMask) override {
    this->factoring_.factor(samples);
    BorderSink<Ring>& border = this->elimination_.sink;
    LaneMask done = 0, accurate = 0;
    if constexpr (Ring::kRounds) accurate = border.accurate();
    for (int l = 0; l < static_cast<int>(samples.size()); ++l) {
      if (!this->is_stable(l)) continue;
      if constexpr (Ring::kRounds) {
        if (this->elimination_.state.growth.is_suspect(l) || !(accurate >> l & 1)) continue;
      }
      border.write(l);
      this->finish(l, Status::kSolved);
      done |= LaneMask{1} << l;
    }
    return done;
  }
};

// For a job with checks: the probe's estimates, and the full ones where it doubts. Those need the factors,
// which are stored from the start if the last batch needed them. That saves time, and changes no result.
template <class Ring>
class EstimatingWorker final : public RouteWorker<Ring, RecordingSink<Ring>> {
  using Base = RouteWorker<Ring, RecordingSink<Ring>>;
  using Base::elimination_, Base::factoring_, Base::job_, Base::setup_;

 public:
  EstimatingWorker(const Job<Complex>& job, const Setup& setup, const Route& route,
                   const Cancellation& cancellation)
      : Base(job, setup, route, cancellation, &record_),
        estimates_(job, setup, elimination_.sink, factoring_.samples) {
    if (setup.may_bound && setup.scaled->began_recorded) start_recording();
  }

  LaneMask run(std::span<const std::int64_t> samples, LaneMask) override {
    factoring_.factor(samples);
    LaneMask regular = 0;
    for (int l = 0; l < static_cast<int>(samples.size()); ++l) {
      const auto& state = elimination_.state;
      regular |= LaneMask{state.growth.in_range(l) && !state.probe.is_doubtful(l)} << l;
    }
    LaneMask done = estimates_.by_probe(regular, elimination_.state.growth.range);
    const bool needs_factors = setup_.may_bound && estimates_.repay_passes();
    if (needs_factors) {
      if (!record_) start_recording(), factoring_.factor(samples);
      done = estimates_.by_passes(*bound_, elimination_.state.probe.drift(), this->cancellation_);
    }
    if (samples[0] == 0) setup_.scaled->began_recorded = needs_factors;
    recent_ = static_cast<std::uint8_t>(recent_ << 1 | needs_factors);
    if (!needs_factors && std::popcount(recent_) < 2) record_ = nullptr;
    for (LaneMask rest = done; rest; rest &= rest - 1) {
      elimination_.sink.write(std::countr_zero(rest)), this->finish(std::countr_zero(rest), Status::kSolved);
    }
    return done;
  }

 private:
  void start_recording() {
    if (!bound_) bound_.emplace(job_, setup_, factoring_.samples);
    record_ = &bound_->record;
  }

  Estimates<Ring> estimates_;
  std::optional<Bound<Ring>> bound_;
  Record<Ring>* record_ = nullptr;  // where the next batch's factors go
  std::uint8_t recent_ = 0;         // which of the last batches needed them
};

template <class Ring>
class RefiningWorker final : public StoringWorker<Ring> {
 public:
  RefiningWorker(const Job<Complex>& job, const Setup& setup, const Route& route,
                 const Cancellation& cancellation)
      : StoringWorker<Ring>(job, setup, route, cancellation),
        solver_(setup, *this->factors_, this->elimination_.pivots.weights.data(), this->factoring_.samples) {}

  LaneMask run(std::span<const std::int64_t> samples, LaneMask settled) override {
    this->factoring_.factor(samples);
    const auto& growth = this->elimination_.state.growth;
    const bool needs_stable = this->job_.determinant || !this->job_.columns;
    LaneMask usable = 0, suspect = settled;
    for (int l = 0; l < static_cast<int>(samples.size()); ++l) {
      const bool trusted = !needs_stable || this->is_stable(l) || (settled >> l & 1);
      usable |= LaneMask{growth.in_range(l) && trusted} << l;
      suspect |= LaneMask{growth.is_suspect(l)} << l;
    }
    if (usable & suspect) usable &= ~(suspect & solver_.singular());
    const auto [solved, overflowed] = solver_.solve(this->job_, usable, settled, this->cancellation_);
    for (LaneMask rest = solved | settled; rest; rest &= rest - 1) {
      const int l = std::countr_zero(rest);
      this->finish(l, solved >> l & 1       ? Status::kSolved
                      : overflowed >> l & 1 ? Status::kOverflow
                                            : Status::kSingular);
    }
    return solved | settled;
  }

  std::unique_ptr<KeptFactors> keep(std::shared_ptr<const Setup> setup) override {
    if constexpr (Ring::lanes == 1) {
      return std::unique_ptr<KeptFactors>(
          new Kept<Ring>(std::move(setup), std::move(this->factors_),
                         {this->elimination_.pivots.weights.data(), std::size_t(this->job_.family->terms)}));
    }
    return nullptr;
  }

 private:
  ColumnSolver<Ring> solver_;
};

// For a job with checks. A settled lane that does not come to rest is left as singular: that is all that two
// doubles can tell, and the caller decides in exact arithmetic.
template <class Ring>
class RepairingWorker final : public StoringWorker<Ring> {
  using Base = StoringWorker<Ring>;
  using Base::cancellation_, Base::elimination_, Base::factoring_, Base::factors_, Base::job_;

 public:
  RepairingWorker(const Job<Complex>& job, const Setup& setup, const Route& route,
                  const Cancellation& cancellation)
      : Base(job, setup, route, cancellation),
        known_(route.known != nullptr),
        usable_(known_ ? route.known->usable : 0),
        doubtful_(known_ ? route.known->doubtful : 0),
        repair_(job, setup, *factors_, factoring_.samples) {
    if (Ring::lanes == 1 && job.columns > 1) over_columns_.emplace(job, setup, *factors_, factoring_.samples);
  }

  LaneMask run(std::span<const std::int64_t> samples, LaneMask settled) override {
    known_ ? factoring_.set_samples(samples) : factoring_.factor(samples);
    repair_.load_weights();
    if (over_columns_) over_columns_->load_weights();
    if (!known_) judge(static_cast<int>(samples.size()));
    LaneMask lanes = usable_, overflowed = 0;
    for (Index column = 0, count; lanes && column < job_.columns; column += count) {
      cancellation_.poll();
      const Index end = column < job_.first_transposed ? job_.first_transposed : job_.columns;
      count = over_columns_ ? columns_in_lanes(end - column) : 1;
      if (count == 1) {
        lanes = repair_.solve(column, 1, lanes, doubtful_), overflowed |= repair_.overflowed();
      } else {
        const LaneMask all = (1 << count) - 1;
        lanes = over_columns_->solve(column, count, all, doubtful_ ? all : 0) == all,
        overflowed = over_columns_->overflowed() != 0;
      }
    }
    for (LaneMask rest = lanes | settled; rest; rest &= rest - 1) {
      const int l = std::countr_zero(rest);
      this->finish(l, lanes >> l & 1        ? Status::kSolved
                      : overflowed >> l & 1 ? Status::kOverflow
                                            : Status::kSingular);
    }
    return lanes | settled;
  }

  CheckedFactors share() const override { return {factors_, usable_, doubtful_}; }

 private:
  void judge(int count) {
    usable_ = doubtful_ = 0;
    for (int l = 0; l < count; ++l) {
      usable_ |= LaneMask{elimination_.state.growth.in_range(l)} << l;
      doubtful_ |= LaneMask{elimination_.state.probe.is_doubtful(l)} << l;
    }
    if (usable_ & doubtful_) usable_ &= ~repair_.drifting(usable_ & doubtful_);
  }

  bool known_;
  LaneMask usable_, doubtful_;
  Repair<Ring, Ring> repair_;
  std::optional<Repair<Ring, typename Ring::Wide>> over_columns_;
};

// Modular solutions are exact wherever no pivot vanished.
template <class Ring>
class ExactWorker final : public StoringWorker<Ring> {
  using Base = StoringWorker<Ring>;
  using Base::cancellation_, Base::elimination_, Base::factoring_, Base::factors_, Base::job_, Base::setup_;

 public:
  ExactWorker(const Job<Residue>& job, const Setup& setup, const Route& route,
              const Cancellation& cancellation)
      : Base(job, setup, route, cancellation), x_(StoredFactors<Ring>::room(*setup.plan)) {}

  LaneMask run(std::span<const std::int64_t> samples, LaneMask) override {
    factoring_.factor(samples);
    const Ring& ring = elimination_.ring;
    const auto count = static_cast<int>(samples.size());
    for (Index column = 0; column < job_.columns; ++column) {
      cancellation_.poll();
      for (Index k = 0; k < setup_.plan->size; ++k) {
        x_[k] = ring.constant(static_cast<double>(job_.rhs(0, setup_.scaled->b_row[0][k], column)));
      }
      factors_->solve(ring, x_.data(), false);
      for (std::size_t output = 0; output < job_.rows.size(); ++output) {
        const auto& x = x_[setup_.output_position[0][output]];
        for (int l = 0; l < count; ++l) job_.solution(samples[l], output, column) = ring.get(x, l);
      }
    }
    LaneMask done = 0;
    for (int l = 0; l < count; ++l) {
      if (this->is_stable(l)) this->finish(l, Status::kSolved), done |= LaneMask{1} << l;
    }
    return done;
  }

 private:
  Buffer<typename Ring::Value> x_;
};

template <class Kind, class Number>
std::unique_ptr<Worker> make_worker(const Job<Number>& job, const Setup& setup, Route route,
                                    const Cancellation& cancellation) {
  return std::unique_ptr<Worker>(new Kind(job, setup, route, cancellation));
}

template <class Ring>
auto* complex_route(const Job<Complex>& job, Route route) {
  if (job.checks)
    return route.stores ? make_worker<RepairingWorker<Ring>, Complex>
                        : make_worker<EstimatingWorker<Ring>, Complex>;
  return route.stores ? make_worker<RefiningWorker<Ring>, Complex>
                      : make_worker<DroppingWorker<Ring>, Complex>;
}

inline std::unique_ptr<Worker> complex_worker(const Job<Complex>& job, const Setup& setup, Route route,
                                              const Cancellation& cancellation) {
  auto* make = setup.is_real ? complex_route<ComplexRing<Vector, Zero>>(job, route)
                             : complex_route<ComplexRing<Vector>>(job, route);
  if (route.width == Route::kSingle) {
    make = setup.is_real ? complex_route<ComplexRing<double, Zero>>(job, route)
                         : complex_route<ComplexRing<double>>(job, route);
  }
  return make(job, setup, route, cancellation);
}

template <class Ring>
auto* modular_route(Route route) {
  return route.stores ? make_worker<ExactWorker<Ring>, Residue> : make_worker<DroppingWorker<Ring>, Residue>;
}

inline std::unique_ptr<Worker> modular_worker(const Job<Residue>& job, const Setup& setup, Route route,
                                              const Cancellation& cancellation) {
  auto* make = route.width == Route::kSingle ? modular_route<ModularRing<1, double>>(route)
                                             : modular_route<ModularRing<kModularLanes / kWidth>>(route);
  return make(job, setup, route, cancellation);
}

}  // namespace cofactor::COFACTOR_ISA
