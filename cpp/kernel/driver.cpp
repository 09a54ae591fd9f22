#include "kernel/driver.hpp"

#include <algorithm>
#include <chrono>
#include <numeric>

#include "kernel/fields.hpp"
#include "kernel/threads.hpp"

namespace cofactor {
namespace {

constexpr double kChunkWork = 3e5;  // multiply-adds on lanes: about half a millisecond
constexpr std::int64_t kBatchesWorthAPilot = 16;
// One sample takes at least this share of a batch's time, whatever the lanes: its narrow pivots fill none.
constexpr double kLeastBatches = 0.25;

template <class Number>
std::int64_t chunk_batches(const Plan& plan) {
  const double work = (plan.updates + 20.0 * plan.size) * (std::is_same_v<Number, Complex> ? 1 : 10);
  return static_cast<std::int64_t>(std::clamp(kChunkWork / work, 1.0, 64.0));
}

std::vector<std::int64_t> samples_between(std::int64_t first, std::int64_t end) {
  std::vector<std::int64_t> samples(end - first);
  std::iota(samples.begin(), samples.end(), first);
  return samples;
}

std::int64_t chunk_samples(const Setup& setup, const Options& options) {
  return options.engine->lanes * chunk_batches<Complex>(*setup.plan);
}

// Threads take whole chunks, and those that are left over share the chunks' trees. With a `route`, tries that
// one alone and returns the samples that it leaves.
std::vector<std::int64_t> run_chunks(const Start& start, const std::shared_ptr<const Setup>& setup,
                                     std::span<const std::int64_t> samples,
                                     std::optional<Options::Factors> route, Options options,
                                     Control& control) {
  if (samples.empty()) return {};
  options.factors = route.value_or(options.factors);
  const bool stores = !setup->border || setup->may_bound || route == Options::Factors::kStored;
  const std::int64_t chunk = chunk_samples(*setup, options), count = std::ssize(samples);
  const std::size_t bytes = options.engine->lanes * bytes_per_lane(*setup, stores);
  const auto fitting = std::min<std::int64_t>((count + chunk - 1) / chunk, options.memory / bytes);
  const auto threads = static_cast<int>(std::clamp<std::int64_t>(fitting, 1, options.threads));
  options.threads /= threads;
  std::vector<std::int64_t> unsolved;
  std::mutex mutex;
  on_threads(threads, control.cancellation, [&](auto next) {
    Batches batches(start.job, *start.setup, &start.preparations, options, control);
    std::vector<std::int64_t> own;
    for (std::int64_t first; (first = next() * chunk) < count;) {
      batches.run(setup, samples.subspan(first, std::min(chunk, count - first)), route ? &own : nullptr);
    }
    const std::lock_guard lock(mutex);
    unsolved.insert(unsolved.end(), own.begin(), own.end());
  });
  std::ranges::sort(unsolved);
  return unsolved;
}

std::vector<double> part_residues(const Pattern& pattern, const Residue* constants, Residue prime) {
  const Field<Residue> field{prime};
  std::vector<double> values(pattern.family.part_term.size());
  for (const auto& parts : pattern.stamp_parts) {
    const Residue constant = *constants++;
    for (int corner = 0; corner < 4; ++corner) {
      if (parts[corner] == kAbsent) continue;
      double& value = values[parts[corner]];
      value =
          static_cast<double>(field.add(field.lift(value), corner < 2 ? constant : field.negate(constant)));
    }
  }
  return values;
}

}  // namespace

Start::Start(const Job<Complex>& whole, Preparations& of_whole, const Options& options, Control& control,
             double least_batches)
    : restriction(of_whole.restriction(whole)),
      job(whole),
      preparations(restriction ? restriction->preparations : of_whole) {
  if (restriction) job.family = &restriction->family, job.part_value = restriction->family.part_value;
  const double batches =
      std::max({static_cast<double>(job.samples) / options.engine->lanes, kLeastBatches, least_batches});
  const auto began = std::chrono::steady_clock::now();
  auto scaled = preparations.first(job, batches, control.dissect, control.cancellation);
  control.planning_seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count();
  if (!scaled) return;
  setup = set_up(job, std::move(scaled), false, options);
  control.updates = setup->plan->updates, control.factor_entries = setup->plan->factor_entries;
  control.symmetric = setup->plan->sides == 1;
}

void run(const Job<Complex>& job, Preparations& preparations, const Options& options, Control& control) {
  if (!job.samples) return;
  const Start start(job, preparations, options, control);
  auto setup = start.setup;
  if (!setup) {
    std::fill_n(job.status, job.samples, Status::kSingular);
    control.tally.singular += job.samples;
    return;
  }
  // If the planned pivots fail on a first batch, every chunk starts from the repaired ones.
  const std::int64_t lanes = options.engine->lanes;
  const std::int64_t pilot =
      setup->plan->sides == 2 && job.samples >= kBatchesWorthAPilot * lanes ? lanes : 0;
  if (pilot) {
    [[maybe_unused]] const FlushToZero flush;
    setup = Batches(start.job, *start.setup, &start.preparations, options, control)
                .run(setup, samples_between(0, pilot));
  }
  // The samples that fail a route are gathered from all chunks. They fill the next route's lanes, and one
  // search for pivots serves them all.
  std::vector<std::int64_t> open = samples_between(pilot, job.samples);
  if (job.family->size > kLargestRefined && std::ssize(open) > chunk_samples(*setup, options)) {
    if (setup->border) open = run_chunks(start, setup, open, Options::Factors::kDropped, options, control);
    open = run_chunks(start, setup, open, Options::Factors::kStored, options, control);
    if (open.empty()) return;
    [[maybe_unused]] const FlushToZero flush;
    if (auto searched = searched_setup(start.job, open[open.size() / 2], *start.setup, start.preparations,
                                       options, control)) {
      setup = std::move(searched);
    }
  }
  run_chunks(start, setup, open, std::nullopt, options, control);
}

std::shared_ptr<const Plan> ModularPlans::get(const Family& family, const Job<Residue>& job,
                                              const Cancellation& cancellation) {
  if (const std::lock_guard lock(mutex_); repaired_) return repaired_;
  const std::vector<double> size(family.entries(), 1);
  return structural_.get(family, {size, {}, job.rows.empty(), 1, nullptr}, cancellation);
}

void ModularPlans::keep(std::shared_ptr<const Plan> plan) {
  const std::lock_guard lock(mutex_);
  repaired_ = std::move(plan);
}

void run(std::span<const Job<Residue>> jobs, const Pattern& pattern, const Residue* constants,
         ModularPlans& plans, const Options& options, Control& control) {
  if (jobs.empty() || !jobs[0].samples) return;
  const std::int64_t samples = jobs[0].samples, primes = static_cast<std::int64_t>(jobs.size());
  const auto plan = plans.get(pattern.family, jobs[0], control.cancellation);
  if (!plan) return void(control.tally.singular += samples * primes);
  const std::int64_t chunk = 8 * kModularLanes * chunk_batches<Residue>(*plan),
                     per_prime = (samples + chunk - 1) / chunk;
  const std::size_t bytes = sizeof(double) * kModularLanes * (plan->workspace + plan->factor_entries);
  const auto threads =
      std::min<std::int64_t>({options.threads, primes * per_prime, std::int64_t(options.memory / bytes)});
  on_threads(threads, control.cancellation, [&](auto next) {
    for (std::int64_t task; (task = next()) < primes * per_prime;) {
      const std::int64_t prime = task / per_prime, first = task % per_prime * chunk;
      Job<Residue> job = jobs[prime];
      const std::vector<double> values =
          part_residues(pattern, constants + prime * pattern.stamp_parts.size(), job.prime);
      job.part_value = values;
      const auto setup =
          set_up(job, scale(job, plans.get(pattern.family, job, control.cancellation), {}), false, options);
      const auto last = Batches(job, *setup, nullptr, options, control)
                            .run(setup, samples_between(first, std::min(first + chunk, samples)));
      if (last != setup) plans.keep(last->scaled->plan);
    }
  });
}

}  // namespace cofactor
