#include "kernel/setup.hpp"

#include <algorithm>
#include <bit>

#include "kernel/cancelling.hpp"

namespace cofactor {
namespace {

// A job with more samples has batches enough for its threads. A wider border costs too much to hand over.
constexpr std::int64_t kMostSegmentedSamples = 32;
constexpr Index kWidestSegmentedBorder = 24;
// The bytes of the factors and the trail on one thread, where each entry has the most lanes.
constexpr std::size_t kLargestRecord = 512 << 20, kRecordedEntry = 8 * sizeof(Complex);

std::vector<Excess> excess_of(const Family& family, const Scaled& scaled, const std::vector<double>& hidden) {
  // Each of many equal terms costs about a third of a rounding of their sum. The margins cover a few.
  constexpr Index kFewSummands = 24;
  const std::vector<Index>& summands = scaled.plan->summands;
  if (hidden.empty() && std::ranges::max(summands) <= kFewSummands) return {};
  std::vector<Excess> excess(family.size);
  for (Index j = 0; j < family.size; ++j) {
    const double factor = 1 + std::max(summands[j] - kFewSummands, 0) / 3.0;
    excess[j].crowding = factor * factor;
    for (Index e = family.column_start[j]; !hidden.empty() && e < family.column_start[j + 1]; ++e) {
      const Index row = scaled.position[1][family.row[e]], column = scaled.position[0][j];
      const double size = hidden[e] * (scaled.b_scale[0][row] * scaled.b_scale[1][column]);
      for (Index k : {row, column}) excess[k].floor = std::max(excess[k].floor, size * size);
    }
  }
  return excess;
}

bool is_real(const Job<Complex>& job) {
  const auto are_real = [](const Complex* numbers, const Precise* precise, std::size_t count) {
    for (std::size_t k = 0; numbers && k < count; ++k) {
      if (numbers[k].imag() != 0 || (precise && precise[k].low.imag() != 0)) return false;
    }
    return true;
  };
  const Checks checks = job.checks ? *job.checks : Checks();
  const std::size_t terms = job.family->terms,
                    sources = job.source_of.empty() ? job.family->size : job.source_rows.size();
  return are_real(job.point_weights, checks.point_weights, job.points * terms) &&
         are_real(job.variant_weights, checks.variant_weights, job.samples / job.points * terms) &&
         are_real(job.b, checks.b, sources * job.columns * (job.b_stride ? job.samples : 1));
}

}  // namespace

template <class Number>
std::shared_ptr<const Scaled> scale(const Job<Number>& job, std::shared_ptr<const Plan> shared,
                                    const Scaling& scaling) {
  auto scaled = std::make_shared<Scaled>();
  const Plan& plan = *(scaled->plan = std::move(shared));
  const Family& family = *job.family;
  scaled->b_row[0] = plan.row_at.data(), scaled->b_row[1] = plan.column_at.data();
  scaled->position[0] = inverse(plan.column_at), scaled->position[1] = inverse(plan.row_at);
  for (int side : {0, 1}) {
    const std::vector<double>& scale = side ? scaling.column : scaling.row;
    scaled->b_scale[side].assign(plan.size, 1);
    for (Index k = 0; !scale.empty() && k < plan.size; ++k) {
      const double power = scaled->b_scale[side][k] = scale[scaled->b_row[side][k]];
      scaled->exponent += static_cast<std::int64_t>(std::bit_cast<std::uint64_t>(power) >> 52) - 1023;
    }
  }
  std::vector<double> part_scale(job.part_value.size(), 1);
  for (Index j = 0; !scaling.row.empty() && j < family.size; ++j) {
    for (Index e = family.column_start[j]; e < family.column_start[j + 1]; ++e) {
      for (Index p = family.part_start[e]; p < family.part_start[e + 1]; ++p) {
        part_scale[p] = scaling.row[family.row[e]] * scaling.column[j];
      }
    }
  }
  const auto in_plan_order = [&](std::span<const double> values) {
    std::vector<double> ordered(plan.part_source.size());
    std::transform(plan.part_source.begin(), plan.part_source.end(), ordered.begin(),
                   [&](Index source) { return values[source] * part_scale[source]; });
    return ordered;
  };
  scaled->value = in_plan_order(job.part_value);
  if (job.checks)
    scaled->value_low = in_plan_order(family.part_low), scaled->value_size = in_plan_order(family.part_size);
  return scaled;
}

template <class Number>
std::shared_ptr<const Setup> set_up(const Job<Number>& job, std::shared_ptr<const Scaled> shared,
                                    bool repivoted, bool may_drop, std::size_t memory) {
  auto setup = std::make_shared<Setup>();
  const Scaled& scaled = *(setup->scaled = std::move(shared));
  const Plan& plan = *(setup->plan = scaled.plan.get());
  setup->repivoted = repivoted;
  for (int side : {0, 1}) {
    const auto positions = [&](std::span<const Index> rows) {
      std::vector<Index> found(rows.size());
      std::ranges::transform(rows, found.begin(), [&](Index row) {
        return row == kAbsent ? plan.size : scaled.position[side][row];
      });
      return found;
    };
    setup->output_position[side] = positions(job.rows);
    if (!job.checks) continue;
    setup->minus_position[side] = positions(job.checks->minus);
    setup->source_position[!side] = positions(job.source_rows);
  }
  if constexpr (std::is_same_v<Number, Complex>) {
    if (job.checks) {
      setup->excess = excess_of(*job.family, scaled, hidden_sizes(job));
      may_drop = may_drop && !job.checks->low && has_sharp_sources(job);
    }
    setup->is_real = is_real(job);
  }
  if (may_drop) setup->border = find_border(job, *setup);
  setup->may_bound =
      job.checks && setup->border &&
      kRecordedEntry * (plan.factor_entries + trail_entries(*setup)) <= std::min(kLargestRecord, memory / 2);
  setup->segmented = !job.prime && !plan.segments.empty() && job.samples <= kMostSegmentedSamples &&
                     (!setup->border || setup->border->vectors <= kWidestSegmentedBorder);
  return setup;
}

template std::shared_ptr<const Scaled> scale(const Job<Complex>&, std::shared_ptr<const Plan>,
                                             const Scaling&);
template std::shared_ptr<const Scaled> scale(const Job<Residue>&, std::shared_ptr<const Plan>,
                                             const Scaling&);
template std::shared_ptr<const Setup> set_up(const Job<Complex>&, std::shared_ptr<const Scaled>, bool, bool,
                                             std::size_t);
template std::shared_ptr<const Setup> set_up(const Job<Residue>&, std::shared_ptr<const Scaled>, bool, bool,
                                             std::size_t);

}  // namespace cofactor
