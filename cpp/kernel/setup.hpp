// A plan made ready for one job: A's parts in the plan's order, scaled, and the job's outputs and border.
#pragma once

#include <atomic>
#include <memory>
#include <optional>

#include "kernel/border.hpp"
#include "plan/pivoting.hpp"
#include "plan/plan.hpp"

namespace cofactor {

// What does not depend on the right-hand sides or the outputs, and so serves many jobs.
struct Scaled {
  std::shared_ptr<const Plan> plan;
  std::vector<double> value;                  // of each of the plan's parts
  std::vector<double> value_low, value_size;  // likewise, for jobs with checks
  // By position, for solves with A and with Aᵀ: b's row and scale. x's are those of the other.
  const Index* b_row[2];
  std::vector<double> b_scale[2];
  std::vector<Index> position[2];  // of each of x's rows, likewise
  std::int64_t exponent = 0;       // det(scaled A) = det A·2^exponent
  // Whether the last job began with a batch that needed its factors. It is a hint, and changes no result.
  mutable std::atomic<bool> began_recorded = false;
};

// An empty scaling is the identity.
template <class Number>
std::shared_ptr<const Scaled> scale(const Job<Number>& job, std::shared_ptr<const Plan> plan,
                                    const Scaling& scaling);

// The rounding in a pivot's row and column that the sizes of their entries do not show.
struct Excess {
  double floor = 0;  // the square of the stamps that cancel there
  double crowding =
      1;  // the square of a factor for the roundings of a long sum, which are alike if its terms are
};

struct Setup {
  std::shared_ptr<const Scaled> scaled;
  const Plan* plan = nullptr;
  std::vector<Index> output_position[2];  // an absent row is one past the last position
  // For a job with checks:
  std::vector<Index> minus_position[2], source_position[2];
  std::vector<Excess> excess;    // by position; or empty, where there is none
  std::optional<Border> border;  // where dropping the factors is possible and cheaper
  bool may_bound = false;        // whether that route may store them after all, for the full estimate
  bool repivoted = false;
  bool is_real = false;    // whether the arithmetic is
  bool segmented = false;  // whether the tree is run by segments, so that threads can share a batch
};

// The border's vectors at every position, which the full estimate keeps beside the factors.
inline std::size_t trail_entries(const Setup& setup) {
  return std::size_t(setup.plan->size) * setup.border->vectors;
}

template <class Number>
std::shared_ptr<const Setup> set_up(const Job<Number>& job, std::shared_ptr<const Scaled> scaled,
                                    bool repivoted, bool may_drop, std::size_t memory);

}  // namespace cofactor
