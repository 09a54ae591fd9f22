// What the kernel is asked, and where it writes: A(wₖ)·xₖ = bₖ and det A(wₖ), for every sample k.
#pragma once

#include <complex>
#include <cstdint>
#include <span>

#include "assemble/family.hpp"
#include "numbers/precise.hpp"
#include "plan/cancellation.hpp"

namespace cofactor {

using Residue = std::uint64_t;

enum class Status : std::uint8_t { kSolved, kSingular, kOverflow };

// What a job needs to know the error of its outputs, and to repair them. Its family has low parts.
struct Checks {
  // The job's weights and b again, in two doubles.
  const Precise *point_weights = nullptr, *variant_weights = nullptr, *b = nullptr;
  std::span<const Index> minus;  // an output is x[row] - x[minus], and either may be absent
  double tolerance = 0;          // the relative error past which an output is refined
  double* error = nullptr;       // shaped as x
  Complex* low = nullptr;        // likewise: what x rounds away, or null when not wanted
};

template <class Number>
struct Job {
  const Family* family = nullptr;
  std::span<const double> part_value;  // the family's own, or its residues
  Residue prime = 0;

  // Sample k = variant·points + point has the weights point_weights[point]·variant_weights[variant].
  std::int64_t samples = 0, points = 0;
  const Number* point_weights = nullptr;
  const Number* variant_weights = nullptr;

  const Number* b = nullptr;  // (size, columns) for each sample
  std::int64_t b_stride = 0;  // 0 when every sample shares it
  // A sparse b holds only its `source_rows`. `source_of` gives each row's place among them, or is absent.
  std::span<const Index> source_rows, source_of;
  Index columns = 0;
  Index first_transposed = 0;  // from this column on, solve Aᵀx = b
  std::span<const Index> rows;

  Number* x = nullptr;               // (samples, rows, columns)
  Number* determinant = nullptr;     // null when not wanted
  std::int64_t* exponent = nullptr;  // a complex determinant is determinant·2^exponent
  Status* status = nullptr;
  const Checks* checks = nullptr;  // they need a sparse b

  Number weight(std::int64_t sample, Index term) const {
    return variant_weights ? point(sample)[term] * variant(sample)[term] : point(sample)[term];
  }
  const Number* point(std::int64_t sample) const { return point_weights + sample % points * family->terms; }
  const Number* variant(std::int64_t sample) const {
    return variant_weights + sample / points * family->terms;
  }
  Number rhs(std::int64_t sample, Index row, Index column) const {
    const Index place = source_of.empty() ? row : source_of[row];
    return place == kAbsent ? Number() : b[sample * b_stride + std::int64_t{place} * columns + column];
  }
  std::size_t place(std::int64_t sample, std::size_t output, Index column) const {
    return (sample * rows.size() + output) * columns + column;
  }
  Number& solution(std::int64_t sample, std::size_t output, Index column) const {
    return x[place(sample, output, column)];
  }
  void put(std::int64_t sample, std::size_t output, Index column, Number value) const {
    solution(sample, output, column) = value;
  }

  const Precise& precise_rhs(std::int64_t sample, std::size_t source, Index column) const {
    return checks->b[sample * b_stride + source * columns + column];
  }
};

// Right-hand sides for kept factors, and their solutions, both of shape (size, columns). The numbers are real
// or complex as the factors are.
template <class Number>
struct Sides {
  const Number* b;
  Number* x;
  Index columns, first_transposed;
  static constexpr std::int64_t b_stride = 0;

  Complex rhs(std::int64_t, Index row, Index column) const { return b[std::int64_t{row} * columns + column]; }
  void put(std::int64_t, std::size_t row, Index column, Complex value) const {
    if constexpr (std::is_same_v<Number, Complex>) {
      x[row * columns + column] = value;
    } else {
      x[row * columns + column] = value.real();
    }
  }
};

}  // namespace cofactor
