// The full estimate of what rounding costs an output y = cᵀx, with Aᵀλ = c: ε·|λ|ᵀ·|L|·|D|·|U|·|x|, which
// counts the stamps, the elimination and the substitutions. Unlike the probe's product of norms it stays
// small where x and λ are large in different places, as for crosstalk or in a stop band.
//
// One pass back over the stored factors gives x and λ, a few rows at a time: a slot holds its row's entries
// from that row's pivot back to the first column that has the row.
#pragma once

#include "kernel/lanes/correction.hpp"
#include "kernel/lanes/record.hpp"

namespace cofactor::COFACTOR_ISA {

template <class Ring>
class Bound {
  using Value = typename Ring::Value;
  using Real = typename Ring::Real;

  using Entry = Solved<Ring>;
  using Sums = std::array<Real, 1 + kMostPicks>;

 public:
  Bound(const Job<Complex>& job, const Setup& setup, const std::int64_t* samples)
      : record(setup),
        correction(job, setup, samples),
        setup_(setup),
        plan_(*setup.plan),
        border_(*setup.border),
        rows_(plan_.slots * (1 + kMostPicks)) {}

  // |λ|ᵀ·|L|·|D|·|U|·|x| for each of the pass's λ. If it `corrects`, the correction follows it.
  Sums run(Pass pass, bool corrects) {
    std::fill(pass.vectors + pass.count, std::end(pass.vectors), pass.vectors[1]);
    if (corrects) correction.begin(pass);
    const auto sum =
        pass.count == 2
            ? (plan_.sides == 1 ? &Bound::sum<2, true> : &Bound::sum<2, false>)
            : (plan_.sides == 1 ? &Bound::sum<1 + kMostPicks, true> : &Bound::sum<1 + kMostPicks, false>);
    const Sums sums = (this->*sum)(pass.vectors, corrects);
    if (corrects) correction.end();
    return sums;
  }

  Record<Ring> record;
  Correction<Ring> correction;

 private:
  // What underflows is lost whatever its size: so much of ‖λ‖₁·‖x‖₁, in units of ε.
  static constexpr double kUnderflow = 1e-290;

  static constexpr Index kAhead = 8;  // pivots; the trail is read too sparsely for the processor to foresee

  COFACTOR_INLINE static void prefetch(const Value& x) {
    __builtin_prefetch(&x.re), __builtin_prefetch(&x.im);
  }

  // The side of the factors that a vector meets on its way back. The first is x, and the others are λ.
  Index side_back(int v) const { return (v == 0) != border_.transposed ? plan_.sides - 1 : 0; }

  // Completes the vectors' entries at pivot k, from D⁻¹·L⁻¹·b in `x`, and gives those of |U|·|x| or |Lᵀ|·|λ|.
  template <int kVectors, bool kSymmetric>
  COFACTOR_INLINE void substitute(Index k, const Value* factor, Value* x, Real* size) const {
    const Pivot& pivot = plan_.pivots[k];
    const Index* const slot = plan_.row_slot.data() + pivot.rows;
    const Value* const for_x = factor + 1 + side_back(0) * pivot.below;
    const Value* const for_lambda = kSymmetric ? for_x : factor + 1 + side_back(1) * pivot.below;
    Entry* const rows = rows_.data();
    COFACTOR_UNROLL
    for (int v = 0; v < kVectors; ++v) size[v] = Real{};
    for (Index t = pivot.below; t--;) {
      const Entry* const later = rows + slot[t] * kVectors;
      COFACTOR_UNROLL
      for (int v = 0; v < kVectors; ++v) {
        const Value entry = ring_.widen((v ? for_lambda : for_x)[t]);
        x[v] = ring_.subtract_product(x[v], entry, later[v].value);
        size[v] = fused(ring_.size(entry), later[v].size, size[v]);
      }
    }
    Entry* const own = rows + pivot.slot * kVectors;
    COFACTOR_UNROLL
    for (int v = 0; v < kVectors; ++v) {
      Ring::copy(own[v].value, x[v]);
      size[v] += own[v].size = ring_.size(x[v]);
    }
  }

  // Returns the factor by which the sizes at pivot k grow, for the crowding of its row. Stamps that cancel
  // are larger than the entry that they leave in that row or column, and add to the `total`.
  template <int kVectors>
  COFACTOR_APART double add_excess(Index k, Real* total) const {
    const Pivot& pivot = plan_.pivots[k];
    Entry* const own = &rows_[pivot.slot * kVectors];
    const double hidden = std::sqrt(setup_.excess[k].floor),
                 factor = std::sqrt(std::sqrt(setup_.excess[k].crowding));
    for (int v = 1; v < kVectors; ++v) {
      Real sum = own[0].size * own[v].size;
      for (Index t = 0; t < pivot.below; ++t) {
        const Entry* const later = &rows_[plan_.row_slot[pivot.rows + t] * kVectors];
        sum += own[0].size * later[v].size + later[0].size * own[v].size;
      }
      total[v] += sum * hidden;
    }
    for (int v = 0; v < kVectors; ++v) own[v].size *= factor;
    return factor;
  }

  template <int kVectors, bool kSymmetric>
  COFACTOR_APART Sums sum(const Index* vectors, bool corrects) {
    Real total[kVectors] = {}, norm[kVectors] = {}, hidden[kVectors] = {};
    const Excess* const excess = setup_.excess.empty() ? nullptr : setup_.excess.data();
    const Value* factor = record.factors.entries() + plan_.factor_entries;
    // Steps back to pivot k, and returns its entry of D⁻¹.
    const auto step = [&](Index k, bool is_reached, Real* size) __attribute__((always_inline)) {
      factor -= 1 + (kSymmetric ? 1 : 2) * plan_.pivots[k].below;
      const Value* const trail = &record.trail[std::size_t(k) * border_.vectors];
      Value x[kVectors];
      if (k >= kAhead && border_.active[k - kAhead].count) {
        COFACTOR_UNROLL
        for (int v = 0; v < kVectors; ++v) prefetch(trail[vectors[v] - kAhead * border_.vectors]);
      }
      COFACTOR_UNROLL
      for (int v = 0; v < kVectors; ++v) x[v] = is_reached ? ring_.widen(trail[vectors[v]]) : Value{};
      substitute<kVectors, kSymmetric>(k, factor, x, size);
      if (corrects) correction.take(k, rows_.data(), kVectors);
      if (excess && (excess[k].floor > 0 || excess[k].crowding > 1)) {
        const double growth = add_excess<kVectors>(k, hidden);
        COFACTOR_UNROLL
        for (int v = 0; v < kVectors; ++v) size[v] *= growth;
      }
      COFACTOR_UNROLL
      for (int v = 0; v < kVectors; ++v) norm[v] += size[v];
      return ring_.widen(*factor);
    };
    for (Index k = plan_.size; k--;) {
      const bool is_reached = border_.active[k].count;
      Real size[kVectors], node_size[kVectors];
      const Value inverse = step(k, is_reached, size);
      if (!kSymmetric || !k || !plan_.pivots[k - 1].opens_pair) {
        const Real weight = size[0] * (ring_.size(inverse) / ring_.squared(inverse));
        COFACTOR_UNROLL
        for (int v = 1; v < kVectors; ++v) total[v] = fused(weight, size[v], total[v]);
        continue;
      }
      // |D| = |adj D⁻¹|/|det D⁻¹|, and more by as much as that determinant cancels.
      const Value first = step(--k, is_reached, node_size), coupling = record.factors.coupling(k);
      const Real e = ring_.size(first), g = ring_.size(inverse), b = ring_.size(coupling);
      const Real scale = fused(g, e, b * b) / ring_.squared(ring_.subtract_product(
                                                  ring_.multiply(first, inverse), coupling, coupling));
      const Real by_node = fused(g, node_size[0], b * size[0]) * scale,
                 by_short = fused(b, node_size[0], e * size[0]) * scale;
      COFACTOR_UNROLL
      for (int v = 1; v < kVectors; ++v) total[v] += fused(by_node, node_size[v], by_short * size[v]);
    }
    Sums sums{};
    for (int v = 1; v < kVectors; ++v) sums[v] = total[v] + hidden[v] + kUnderflow * norm[0] * norm[v];
    return sums;
  }

  Ring ring_{0};
  const Setup& setup_;
  const Plan& plan_;
  const Border& border_;
  Buffer<Entry> rows_;  // by slot and vector
};

}  // namespace cofactor::COFACTOR_ISA
