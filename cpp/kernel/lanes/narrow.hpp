// The updates of narrow pivots, whose targets the plan's program lists column by column. Loads and stores set
// the pace here, so a few columns go together and share the load of each row's entries.
#pragma once

#include "kernel/lanes/complex_ring.hpp"

namespace cofactor::COFACTOR_ISA {

// What `first` and `second` are: one column of L·D·Lᵀ twice, a column and a row of LU, or two columns with
// the same rows.
enum class Rank { kOne, kTwoSides, kTwo };

template <Rank kRank, class Ring, class Divide>
class NarrowUpdate {
  using Value = typename Ring::Value;

 public:
  // divide(first[j], second[j]) gives both times D⁻¹.
  COFACTOR_INLINE NarrowUpdate(const Ring& ring, Value* work, const std::uint32_t* program, Value* first,
                               Value* second, Index below, Divide divide)
      : ring_(ring),
        work_(work),
        program_(program),
        first_(first),
        second_(second),
        below_(below),
        divide_(divide) {}

  // Leaves `first` and `second` zero, and returns the end of their program.
  COFACTOR_INLINE const std::uint32_t* run() {
    constexpr int kMost = !Ring::kRounds ? 1 : kRank == Rank::kOne ? 4 : 2;  // as the registers allow
    while (below_ >= kMost) take<kMost>();
    if constexpr (kMost > 2) {
      if (below_ == 3) take<3>();
      if (below_ == 2) take<2>();
    }
    if (below_ == 1) take<1>();
    return program_;
  }

  // The next columns.
  template <int kColumns>
  COFACTOR_INLINE void take() {
    Value by_first[kColumns], by_second[kColumns];
    const std::uint32_t* next[kColumns];
    const auto subtract = [&](std::uint32_t offset, const Value& a, const Value& b,
                              int j) __attribute__((always_inline)) {
      Value& target = work_[offset];
      if constexpr (kRank == Rank::kTwo) {
        // A short's two terms may cancel, and must not take the target's digits with them.
        target = ring_.add(
            target, ring_.subtract_product(ring_.subtract_product(Value{}, a, by_first[j]), b, by_second[j]));
      } else {
        target = ring_.subtract_product(target, a, by_second[j]);
      }
    };
    const auto update_row = [&](int columns, const Value& a, const Value& b) __attribute__((always_inline)) {
      COFACTOR_UNROLL
      for (int j = 0; j < columns; ++j) {
        subtract(*next[j]++, a, b, j);
        if constexpr (kRank == Rank::kTwoSides) {
          Value& target = work_[*next[j]++];
          target = ring_.subtract_product(target, b, by_first[j]);
        }
      }
    };
    COFACTOR_UNROLL
    for (int i = 0; i < kColumns; ++i) {
      const Value a = ring_.widen(first_[i]), b = ring_.widen(kRank == Rank::kOne ? first_[i] : second_[i]);
      ring_.clear(first_[i]);
      if constexpr (kRank != Rank::kOne) ring_.clear(second_[i]);
      const auto [p, q] = divide_(a, b);
      Ring::copy(by_first[i], p), Ring::copy(by_second[i], q);
      subtract(*program_, a, b, i);
      next[i] = program_ + 1, program_ = next[i] + (kRank == Rank::kTwoSides ? 2 : 1) * (below_ - 1 - i);
      update_row(i, a, b);
    }
    for (Index i = kColumns; i < below_; ++i)
      update_row(kColumns, Value(ring_.widen(first_[i])), Value(ring_.widen(second_[i])));
    first_ += kColumns, second_ += kColumns, below_ -= kColumns;
  }

 private:
  const Ring& ring_;
  Value* work_;
  const std::uint32_t* program_;
  Value *first_, *second_;
  Index below_;
  Divide divide_;
};

}  // namespace cofactor::COFACTOR_ISA
