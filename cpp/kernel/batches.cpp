#include "kernel/batches.hpp"

#include <algorithm>
#include <stdexcept>

#include "kernel/fields.hpp"
#include "kernel/plain.hpp"
#include "plan/planning.hpp"

namespace cofactor {

std::size_t bytes_per_lane(const Setup& setup, bool stores) {
  const Plan& plan = *setup.plan;
  const std::size_t vectors =
      stores ? 4 * std::size_t(plan.size) : std::size_t(plan.slots) * (setup.border->vectors + 4);
  const std::size_t sums = stores ? 0 : std::size_t(setup.border->vectors) * setup.border->vectors / 2;
  return (sizeof(Complex) >> setup.is_real) *
         (plan.workspace + sums + vectors + (stores ? plan.factor_entries : 0));
}

// A circuit solved at one point is often solved there again with other sources, which then costs a
// back-solve. With more columns than this, as for ports, the border is cheaper even so.
template <class Number>
static bool keeps_factors(const Job<Number>& job, const Plan& plan, const Options& options) {
  constexpr Index kMostColumns = 8;
  return job.checks && job.samples == 1 && plan.size > kLargestRefined && job.columns <= kMostColumns &&
         sizeof(Complex) * plan.factor_entries < options.memory / 8;
}

template <class Number>
std::shared_ptr<const Setup> set_up(const Job<Number>& job, std::shared_ptr<const Scaled> scaled,
                                    bool repivoted, const Options& options) {
  const bool is_cheapest = !job.columns || job.prime || job.family->size > kLargestRefined;
  const bool may_drop = options.factors == Options::Factors::kCheapest
                            ? is_cheapest && !keeps_factors(job, *scaled->plan, options)
                            : options.factors == Options::Factors::kDropped;
  return set_up(job, std::move(scaled), repivoted, may_drop, options.memory);
}

std::shared_ptr<const Setup> searched_setup(const Job<Complex>& job, std::int64_t sample, const Setup& first,
                                            Preparations& preparations, const Options& options,
                                            Control& control) {
  if (job.family->size <= kLargestRefined) return nullptr;
  auto scaled = preparations.searched(job, sample, first.scaled->plan, *options.engine, control.cancellation);
  return scaled ? set_up(job, std::move(scaled), true, options) : nullptr;
}

template <class Number>
std::shared_ptr<const Setup> Batches<Number>::run(std::shared_ptr<const Setup> setup,
                                                  std::span<const std::int64_t> samples,
                                                  std::vector<std::int64_t>* unsolved) {
  if (current_.setup != setup) current_ = {std::move(setup), {}};
  repaired_ = {};
  const auto tries = [&](Options::Factors route) { return !unsolved || options_.factors == route; };
  bool dropping = true;
  for (const std::size_t lanes = lanes_of<Number>(*options_.engine); !samples.empty();) {
    const std::size_t count = std::min(lanes, samples.size());
    open_.assign(samples.begin(), samples.begin() + count);
    samples = samples.subspan(count);
    const bool dropped = dropping && current_.setup->border && tries(Options::Factors::kDropped);
    if (dropped) attempt(current_, false, false);
    dropping = !dropped || open_.size() < count;  // after a batch with no success, the next goes straight on
    if ((!dropped || !job_.prime) && tries(Options::Factors::kStored)) attempt(current_, true, false);
    if (unsolved) {
      unsolved->insert(unsolved->end(), open_.begin(), open_.end());
      continue;
    }
    const bool mostly_failed = 2 * open_.size() > count;
    if (repaired_.setup) attempt(repaired_, true, false);
    while (!open_.empty()) repivot_first();
    if (mostly_failed && repaired_.setup) std::swap(current_, repaired_);
  }
  return current_.setup;
}

// Finishes the first open sample, and any others that its pivots serve. Only the plain kernel's are final.
template <class Number>
void Batches<Number>::repivot_first() {
  const std::int64_t sample = open_.front();
  const Plan* nearest = current_.setup->plan;
  if constexpr (std::is_same_v<Number, Complex>) {
    if (auto searched = searched_setup(job_, sample, first_, *preparations_, options_, control_)) {
      repaired_ = {std::move(searched), {}};
      attempt(repaired_, true, false);
      if (open_.empty() || open_.front() != sample) return;
      nearest = repaired_.setup->plan;
    }
  }
  if (auto plain = plain_setup(*nearest, sample)) {
    repaired_ = {std::move(plain), {}};
    return attempt(repaired_, true, true);
  }
  give_up(sample);
  open_.erase(open_.begin());
}

template <class Number>
void Batches<Number>::attempt(Workers& workers, bool stores, bool settle_first) {
  if (open_.empty()) return;
  const Setup& setup = *workers.setup;
  const std::size_t bytes = bytes_per_lane(setup, stores), lanes = lanes_of<Number>(*options_.engine);
  // A single sample fills its lanes only in fronts.
  const bool is_dense = setup.plan->updates > 1000.0 * setup.plan->size;
  const std::size_t few = job_.prime && !is_dense ? 2 : std::max<std::size_t>(1, lanes / 4);
  const bool single = open_.size() <= few || bytes * lanes > options_.memory;
  if (single && bytes > options_.memory) {
    throw std::length_error("the factors need " + std::to_string(bytes >> 20) + " MiB for each sample");
  }
  const std::size_t each_thread = sizeof(Complex) * setup.plan->workspace * (single ? 1 : lanes) + 1;
  const auto threads =
      static_cast<int>(std::clamp<std::size_t>(options_.memory / 4 / each_thread, 1, options_.threads));
  Route route{stores, single ? Route::kSingle : Route::kLanes, threads};
  std::optional<Preparations::FactorsKey> key;
  if constexpr (std::is_same_v<Number, Complex>) {
    if (stores && keeps_factors(job_, *setup.plan, options_)) {
      route.known = preparations_->factors.find(key.emplace(job_, setup, *options_.engine)).value_or(nullptr);
    }
  }
  Worker& chosen = worker(workers, route);
  LaneMask done = 0;
  for (std::size_t k = 0, width = single ? 1 : lanes; k < open_.size(); k += width) {
    done |= chosen.run(std::span(open_).subspan(k, std::min(width, open_.size() - k)), settle_first && !k)
            << k;
  }
  if (key && !route.known) preparations_->factors.add(*key, std::make_shared<CheckedFactors>(chosen.share()));
  if (stores) last_stored_ = &chosen, last_setup_ = workers.setup;
  std::size_t left = 0, solved = 0;
  for (std::size_t k = 0; k < open_.size(); ++k) {
    if (!(done >> k & 1)) {
      open_[left++] = open_[k];
    } else if (job_.status[open_[k]] == Status::kSolved) {
      ++solved;
    } else {
      give_up(open_[k]);
    }
  }
  Tally& tally = control_.tally;
  (setup.repivoted ? tally.repivoted : stores ? tally.stored : tally.dropped) += solved;
  open_.resize(left);
}

template <class Number>
Worker& Batches<Number>::worker(Workers& workers, Route route) {
  auto& slot = workers.by_route[route.stores][route.width];
  if (slot) return *slot;
  if constexpr (std::is_same_v<Number, Complex>) {
    return *(slot = options_.engine->complex(job_, *workers.setup, route, control_.cancellation));
  } else {
    return *(slot = options_.engine->modular(job_, *workers.setup, route, control_.cancellation));
  }
}

template <class Number>
std::shared_ptr<const Setup> Batches<Number>::plain_setup(const Plan& plan, std::int64_t sample) {
  const Family& family = *job_.family;
  Scaling scaling;
  std::vector<Index> preferred(family.size);
  for (Index k = 0; k < family.size; ++k) preferred[plan.column_at[k]] = plan.row_at[k];
  if constexpr (std::is_same_v<Number, Complex>) scaling = equilibrate(job_, sample);
  ++control_.tally.plain;
  const auto pivots =
      choose_pivots(job_, sample, {plan.column_at, preferred, scaling.row}, control_.cancellation);
  if (!pivots) return nullptr;
  auto repaired =
      std::make_shared<Plan>(plan_with_pivots(family, plan.column_at, *pivots, control_.cancellation));
  return set_up(job_, scale(job_, std::move(repaired), scaling), true, options_);
}

template <class Number>
void Batches<Number>::give_up(std::int64_t sample) {
  if (job_.status[sample] != Status::kOverflow) job_.status[sample] = Status::kSingular;
  const std::size_t outputs = job_.rows.size() * job_.columns;
  std::fill_n(job_.x + sample * outputs, outputs, Number());
  ++control_.tally.singular;
}

template class Batches<Complex>;
template class Batches<Residue>;
template std::shared_ptr<const Setup> set_up(const Job<Complex>&, std::shared_ptr<const Scaled>, bool,
                                             const Options&);
template std::shared_ptr<const Setup> set_up(const Job<Residue>&, std::shared_ptr<const Scaled>, bool,
                                             const Options&);

}  // namespace cofactor
