// Takes batches of samples through ever more careful routes, until each is solved or known to be singular:
// dropped factors, stored factors with refinement, new pivots from a search in the fronts, and then from the
// plain kernel.
#pragma once

#include "kernel/preparations.hpp"

namespace cofactor {

struct Options {
  const Engine* engine = nullptr;
  int threads = 1;
  std::size_t memory = 0;  // bytes for the workspaces of all threads
  enum class Factors { kCheapest, kDropped, kStored } factors = Factors::kCheapest;
};

// How many samples each route finished. `plain` counts the times that the plain kernel had to choose pivots.
struct Tally {
  std::atomic<std::int64_t> dropped = 0, stored = 0, repivoted = 0, singular = 0, plain = 0;
  std::int64_t total() const { return dropped + stored + repivoted + singular; }
};

// What the caller can see of a running job, and do to it.
struct Control {
  Tally tally;
  Cancellation cancellation;
  Dissect dissect;
  // Of the job's first plan, for one sample.
  double updates = 0;
  std::size_t factor_entries = 0;
  bool symmetric = false;
  double planning_seconds = 0;
};

// The bytes that one worker needs for each lane, on one thread.
std::size_t bytes_per_lane(const Setup& setup, bool stores);

// With a border wherever the options allow one.
template <class Number>
std::shared_ptr<const Setup> set_up(const Job<Number>& job, std::shared_ptr<const Scaled> scaled,
                                    bool repivoted, const Options& options);

// The setup with pivots searched for one sample; null if the search finds none, or the matrix is too small
// for it.
std::shared_ptr<const Setup> searched_setup(const Job<Complex>& job, std::int64_t sample, const Setup& first,
                                            Preparations& preparations, const Options& options,
                                            Control& control);

// One thread's workers. What a chunk computes depends on its samples and its first setup alone.
// `options.threads` share each batch, where the setup is segmented.
template <class Number>
class Batches {
 public:
  // New pivots are searched for along the tree of `first`. Modular jobs have no `preparations`.
  Batches(const Job<Number>& job, const Setup& first, Preparations* preparations, const Options& options,
          Control& control)
      : job_(job), first_(first), preparations_(preparations), options_(options), control_(control) {}

  // Returns the setup that served the last batch best. With `unsolved` it tries only the route that the
  // options name, and the samples that fail go there.
  std::shared_ptr<const Setup> run(std::shared_ptr<const Setup> setup, std::span<const std::int64_t> samples,
                                   std::vector<std::int64_t>* unsolved = nullptr);

  // The factors of the last single sample that stored them.
  std::unique_ptr<KeptFactors> keep() { return last_stored_->keep(last_setup_); }

 private:
  struct Workers {
    std::shared_ptr<const Setup> setup;
    std::unique_ptr<Worker> by_route[2][2];
  };

  void attempt(Workers& workers, bool stores, bool settle_first);
  Worker& worker(Workers& workers, Route route);
  void repivot_first();
  std::shared_ptr<const Setup> plain_setup(const Plan& plan, std::int64_t sample);
  void give_up(std::int64_t sample);

  const Job<Number>& job_;
  const Setup& first_;
  Preparations* preparations_;
  Options options_;
  Control& control_;
  Workers current_, repaired_;
  Worker* last_stored_ = nullptr;
  std::shared_ptr<const Setup> last_setup_;
  std::vector<std::int64_t> open_;  // the samples of this batch that are not finished
};

template <class Number>
int lanes_of(const Engine& engine) {
  return std::is_same_v<Number, Complex> ? engine.lanes : kModularLanes;
}

}  // namespace cofactor
