// A sink that follows the border, and can keep all that a pass back over the factors needs.
#pragma once

#include "kernel/lanes/border.hpp"
#include "kernel/lanes/stored.hpp"

namespace cofactor::COFACTOR_ISA {

template <class Ring>
struct Record {
  explicit Record(const Setup& setup)
      : factors(*setup.plan), trail(trail_entries(setup), trail_entries(setup)) {}

  StoredFactors<Ring> factors;
  Buffer<typename Ring::Value> trail;  // zero off the border's paths
};

// It records while its target points to a record.
template <class Ring>
class RecordingSink : public BorderSink<Ring> {
 public:
  using Target = Record<Ring>* const*;

  RecordingSink(const Job<Complex>& job, const Setup& setup, const std::int64_t* samples, Target target)
      : BorderSink<Ring>(job, setup, samples, nullptr), target_(target) {}

  void enter(const Task& task) {
    BorderSink<Ring>::enter(task);
    Record<Ring>* const record = target_ ? *target_ : nullptr;
    this->trail_ = record ? record->trail.data() : nullptr;
    record ? storing_.emplace(&record->factors).enter(task) : storing_.reset();
  }

  template <Index kSides, class Count>
  COFACTOR_INLINE void take(const Column<Ring, Count>& column, const Slots<>& slots) {
    BorderSink<Ring>::template take<kSides>(column, slots);
    if (storing_) storing_->template take<kSides>(column, slots);
  }

  template <class... PairOrFront>
  COFACTOR_INLINE void take(const PairOrFront&... pivots) {
    BorderSink<Ring>::take(pivots...);
    if (storing_) storing_->take(pivots...);
  }

 private:
  Target target_;
  std::optional<typename StoredFactors<Ring>::Sink> storing_;
};

}  // namespace cofactor::COFACTOR_ISA
