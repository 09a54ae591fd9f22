// What each instruction set provides: workers that take one batch of samples, a sample to a lane.
#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "kernel/sample.hpp"
#include "kernel/setup.hpp"

namespace cofactor {

using LaneMask = std::uint32_t;
inline constexpr int kModularLanes = 32;
// Up to this size a solution always has its residual checked, and is refined to the last bits.
inline constexpr Index kLargestRefined = 256;

// One sample's factors, apart from the worker that made them. Threads may share them.
class KeptFactors {
 public:
  virtual ~KeptFactors() = default;
  // b and x are (size, columns), of real or complex numbers as the setup's are. False if refinement fails.
  virtual bool solve(const double* b, Index columns, bool transposed, double* x,
                     const Cancellation&) const = 0;
};

// The factors of a single sample with checks, as its engine holds them, and whether they serve as an inverse.
struct CheckedFactors {
  std::shared_ptr<void> factors;
  LaneMask usable = 0, doubtful = 0;
};

// A worker owns its workspace, and leaves nothing in it that a later batch could see.
class Worker {
 public:
  virtual ~Worker() = default;
  // Writes out the lanes that pass their checks, and returns them. The lanes in `settled` have the best
  // pivots there are: they are judged singular or solved.
  virtual LaneMask run(std::span<const std::int64_t> samples, LaneMask settled) = 0;
  // For a single, storing worker without checks: gives up its factors. `setup` is its own.
  virtual std::unique_ptr<KeptFactors> keep(std::shared_ptr<const Setup>) { return nullptr; }
  // Likewise with checks. The worker must not run again.
  virtual CheckedFactors share() const { return {}; }
};

struct Route {
  // One sample at a time, when complex lanes run over rows and right-hand sides; or one in each lane.
  enum Width { kSingle, kLanes };
  bool stores;  // keeps the factors and checks residuals; else follows the border and checks growth
  Width width;
  int threads = 1;                                        // across the segments of the tree
  std::shared_ptr<const CheckedFactors> known = nullptr;  // spares the factoring
};

struct Engine {
  std::string_view name;
  int lanes;
  std::unique_ptr<Worker> (*complex)(const Job<Complex>&, const Setup&, Route, const Cancellation&);
  std::unique_ptr<Worker> (*modular)(const Job<Residue>&, const Setup&, Route, const Cancellation&);
  // Nothing if a column is left with no pivot.
  std::optional<PivotSequence> (*search_pivots)(const Plan&, const SampleMatrix&, const Cancellation&);
};

// Those that this processor can run, the fastest first.
std::vector<const Engine*> engines();

}  // namespace cofactor
