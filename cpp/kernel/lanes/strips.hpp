// Dense loops take a strip of rows at a time. With samples in the lanes a strip is one row. With one sample
// the lanes would idle, so consecutive rows fill them.
#pragma once

#include "kernel/lanes/complex_ring.hpp"

namespace cofactor::COFACTOR_ISA {

#if COFACTOR_WIDTH == 8
COFACTOR_INLINE __mmask8 lanes_within(Index first, Index end) {
  const auto below = [](Index count) { return (1u << std::clamp(count, 0, kWidth)) - 1; };
  return static_cast<__mmask8>(below(end) & ~below(first));
}
#elif COFACTOR_WIDTH == 4
COFACTOR_INLINE __m256i lanes_within(Index first, Index end) {
  constexpr Integers kLane{0, 1, 2, 3};
  return __m256i((kLane >= first) & (kLane < end));
}
#endif

// Only the lanes from `first` up to `end` touch memory. The others load as zero.
COFACTOR_INLINE Vector load_lanes(const double* from, Index first, Index end) {
#if COFACTOR_WIDTH == 8
  return _mm512_maskz_loadu_pd(lanes_within(first, end), from);
#else
  if (first <= 0 && end >= kWidth) return load<Vector>(from);
#if COFACTOR_WIDTH == 4
  return _mm256_maskload_pd(from, lanes_within(first, end));
#else
  return Vector{first <= 0 && end > 0 ? from[0] : 0, first <= 1 && end > 1 ? from[1] : 0};
#endif
#endif
}

COFACTOR_INLINE void store_lanes(double* to, Index first, Index end, Vector x) {
#if COFACTOR_WIDTH == 8
  _mm512_mask_storeu_pd(to, lanes_within(first, end), x);
#else
  if (first <= 0 && end >= kWidth) return void(std::memcpy(to, &x, sizeof x));
  COFACTOR_UNROLL
  for (Index l = 0; l < kWidth; ++l) {
    if (l >= first && l < end) to[l] = x[l];
  }
#endif
}

COFACTOR_INLINE Zero sum_of_lanes(Zero) { return {}; }
COFACTOR_INLINE double sum_of_lanes(Vector x) {
#if COFACTOR_WIDTH == 8
  return ((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7]));
#elif COFACTOR_WIDTH == 4
  return (x[0] + x[2]) + (x[1] + x[3]);
#else
  return x[0] + x[1];
#endif
}

// Lane l of the result is lane index(l) of a and b, laid end to end.
template <auto index, int... kLane>
COFACTOR_INLINE Vector shuffle(Vector a, Vector b, std::integer_sequence<int, kLane...>) {
  return __builtin_shufflevector(a, b, index(kLane)...);
}
template <int kPart>
constexpr int separated(int l) {
  return 2 * l + kPart;
}
template <int kHalf>
constexpr int interleaved(int l) {
  return kHalf * kWidth / 2 + l / 2 + l % 2 * kWidth;
}

// `Ring` is that of the arithmetic. The rows in memory may be real where it is complex, or have no lanes.
template <class Ring>
struct Strips {
  static constexpr Index kRows = 1;
  using Arithmetic = Ring;
  using Strip = typename Ring::Value;

  // A row past the end repeats the last.
  template <class Value>
  COFACTOR_INLINE static auto load(const Value* rows, Index i, Index, Index end) {
    return Ring::widen(rows[std::min(i, end - 1)]);
  }
  template <class Value>
  COFACTOR_INLINE static auto load(const Value* rows, Index i) {
    return Ring::widen(rows[i]);
  }
  COFACTOR_INLINE static void store(Strip* rows, Index i, Index first, Index end, const Strip& x) {
    if (i >= first && i < end) Ring::copy(rows[i], x);
  }
  COFACTOR_INLINE static Strip total(const Strip& x) { return x; }
};

template <class Imag>
struct Strips<ComplexRing<double, Imag>> {
  static constexpr Index kRows = kWidth;
  using Arithmetic = typename ComplexRing<double, Imag>::Wide;
  using Strip = typename Arithmetic::Value;
  using Value = Pair<double, Imag>;
  static constexpr std::make_integer_sequence<int, kWidth> kEach{};

  // Rows i, i + 1, …, of which those outside `first` to `end` are zero.
  COFACTOR_INLINE static Pair<Vector, Zero> load(const Pair<double, Zero>* rows, Index i, Index first,
                                                 Index end) {
    return {load_lanes(reinterpret_cast<const double*>(rows + i), first - i, end - i), {}};
  }
  COFACTOR_INLINE static Pair<Vector> load(const Pair<double>* rows, Index i, Index first, Index end) {
    const auto* from = reinterpret_cast<const double*>(rows + i);
    first = 2 * (first - i), end = 2 * (end - i);
    const Vector low = load_lanes(from, first, end),
                 high = load_lanes(from + kWidth, first - kWidth, end - kWidth);
    return {shuffle<separated<0>>(low, high, kEach), shuffle<separated<1>>(low, high, kEach)};
  }
  template <class Entry>
  COFACTOR_INLINE static auto load(const Entry* rows, Index i) {
    return load(rows + i, 0, 0, kRows);
  }

  COFACTOR_INLINE static void store(Value* rows, Index i, Index first, Index end, const Strip& x) {
    auto* to = reinterpret_cast<double*>(rows + i);
    if constexpr (kIsZero<Imag>) {
      store_lanes(to, first - i, end - i, x.re);
    } else {
      first = 2 * (first - i), end = 2 * (end - i);
      store_lanes(to, first, end, shuffle<interleaved<0>>(x.re, x.im, kEach));
      store_lanes(to + kWidth, first - kWidth, end - kWidth, shuffle<interleaved<1>>(x.re, x.im, kEach));
    }
  }

  COFACTOR_INLINE static Value total(const Strip& x) { return {sum_of_lanes(x.re), sum_of_lanes(x.im)}; }
};

// targets[v][i] -= Σₖ columns[k][i]·factors[k·kTargets + v], for the rows from `first` up to `end`.
template <int kTargets, int kStrips, class Ring, class Entry>
COFACTOR_INLINE void subtract_combinations(const Ring& ring, typename Ring::Value* const* targets,
                                           Index first, Index end, const Entry* const* columns, Index depth,
                                           const typename Ring::Value* factors) {
  using S = Strips<Ring>;
  const auto& wide = ring.for_strips();
  for (Index i = first; i < end; i += kStrips * S::kRows) {
    typename S::Strip sum[kTargets][kStrips];
    COFACTOR_UNROLL
    for (int t = 0; t < kTargets * kStrips; ++t) {
      sum[t / kStrips][t % kStrips] = S::load(targets[t / kStrips], i + t % kStrips * S::kRows, i, end);
    }
    for (Index k = 0; k < depth; ++k) {
      COFACTOR_UNROLL
      for (int r = 0; r < kStrips; ++r) {
        const auto entry = S::load(columns[k], i + r * S::kRows, i, end);
        COFACTOR_UNROLL
        for (int v = 0; v < kTargets; ++v) {
          sum[v][r] = wide.subtract_product(sum[v][r], entry, wide.widen(factors[k * kTargets + v]));
        }
      }
    }
    COFACTOR_UNROLL
    for (int t = 0; t < kTargets * kStrips; ++t) {
      S::store(targets[t / kStrips], i + t % kStrips * S::kRows, i, end, sum[t / kStrips][t % kStrips]);
    }
  }
}

}  // namespace cofactor::COFACTOR_ISA
