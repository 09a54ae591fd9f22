// Stored factors, and x = U⁻¹·D⁻¹·L⁻¹·b on them. Each pivot keeps its entry of D⁻¹, its column of L and, for
// LU, its row of U.
#pragma once

#include "kernel/lanes/front.hpp"
#include "kernel/lanes/probe.hpp"

namespace cofactor::COFACTOR_ISA {

template <class Ring>
class StoredFactors {
  using Value = typename Ring::Value;
  // A front is solved this many columns at a time. One with fewer does not repay gathering its rows.
  static constexpr Index kColumns = 4;

 public:
  explicit StoredFactors(const Plan& plan)
      : plan_(plan), entries_(plan.factor_entries), couplings_(plan.sides == 1 ? plan.size : 0) {}

  // The length of a vector to solve in: its entries, one for ground, and room for a front.
  static std::size_t room(const Plan& plan) { return std::size_t(plan.size) + 1 + plan.tallest; }

  const Value* entries() const { return entries_.data(); }
  // D⁻¹ off the diagonal, by the position of a pair's first pivot.
  const Value& coupling(Index k) const { return couplings_[k]; }

  // In place, by position. The vectors may have lanes where the factors have none.
  template <class VectorRing>
  COFACTOR_APART void solve(const VectorRing& ring, typename VectorRing::Value* x, bool transposed) const {
    const Index forward = transposed ? plan_.sides - 1 : 0, backward = plan_.sides - 1 - forward;
    const auto is_front = [](const Task& task) {
      return task.dense && task.last - task.first + 1 >= kColumns;
    };
    for (const Task& task : plan_.tasks) {
      is_front(task) ? forward_front(ring, task, forward, x) : forward_columns(ring, task, forward, x);
    }
    const Value* end = entries_.data() + plan_.factor_entries;
    for (auto task = plan_.tasks.rbegin(); task != plan_.tasks.rend(); end = &entries_[task++->factors]) {
      is_front(*task) ? backward_front(ring, *task, backward, x)
                      : backward_columns(ring, *task, backward, end, x);
    }
  }

  // Solves in place for ξ, and adds noise for what the factors and the substitutions rounded away when they
  // gave δ: ε·|L|·|D|·|U|·|δ| on the way forward, and ε·|U|·|δ| on the way back. The second is not lost where
  // a row takes the difference of two large entries of ξ.
  template <class Real, class Correction>
  COFACTOR_APART void solve_with_rounding(Pair<Real>* xi, const Correction* delta, bool transposed) const {
    const ComplexRing<Real> ring(0);
    const Index sides = plan_.sides, forward = transposed ? sides - 1 : 0, backward = sides - 1 - forward;
    std::uint32_t random = 5;
    const auto add_noise = [&](const Pair<Real>& x, Real size) __attribute__((always_inline)) {
      const Pair<Real> noise = ring.widen(Noise::next<double>(random));
      return Pair<Real>{fused(noise.re, size, x.re), fused(noise.im, size, x.im)};
    };
    const auto rounding = [&](Index k, const Value* factor) __attribute__((always_inline)) {
      const std::span<const Index> rows = plan_.rows_below(k);
      const Value* entry = factor + 1 + backward * rows.size();
      Real sum = ring.size(delta[k]);
      for (Index row : rows) sum = fused(ring.size(ring.widen(*entry++)), ring.size(delta[row]), sum);
      return sum * 0x1p-52;
    };
    const auto pass_on = [&](Index k, const Value* factor, Real size) __attribute__((always_inline)) {
      const Pair<Real> own = xi[k] = add_noise(xi[k], size);
      const Value* entry = factor + 1 + forward * plan_.pivots[k].below;
      for (Index row : plan_.rows_below(k)) {
        const auto l = ring.widen(*entry++);
        xi[row] = add_noise(ring.subtract_product(xi[row], l, own), ring.size(l) * size);
      }
    };
    const Value* factor = entries_.data();
    for (Index k = 0; k < plan_.size; factor += 1 + sides * plan_.pivots[k++].below) {
      const auto inverse = ring.widen(*factor);
      if (!plan_.pivots[k].opens_pair) {
        pass_on(k, factor, rounding(k, factor) / ring.size(inverse));
        xi[k] = ring.multiply(xi[k], inverse);
        continue;
      }
      const Value* const next = factor + 1 + plan_.pivots[k].below;
      const auto second = ring.widen(*next), coupling = ring.widen(couplings_[k]);
      const Real scale =
          1.0 / ring.size(ring.subtract_product(ring.multiply(inverse, second), coupling, coupling));
      const Real node = rounding(k, factor) * scale, branch = rounding(k + 1, next) * scale;
      pass_on(k, factor, ring.size(second) * node + ring.size(coupling) * branch);
      pass_on(k + 1, next, ring.size(coupling) * node + ring.size(inverse) * branch);
      divide_pair(ring, k, factor, xi[k], xi[k + 1], xi);
      factor = next, ++k;
    }
    for (Index k = plan_.size; k--;) {
      factor -= 1 + sides * plan_.pivots[k].below;
      const Value* entry = factor + 1 + backward * plan_.pivots[k].below;
      Pair<Real> sum = xi[k];
      Real size = ring.size(delta[k]);
      for (Index row : plan_.rows_below(k)) {
        const auto u = ring.widen(*entry++);
        sum = ring.subtract_product(sum, u, xi[row]), size = fused(ring.size(u), ring.size(delta[row]), size);
      }
      xi[k] = add_noise(sum, size * 0x1p-52);
    }
  }

  // The sink that fills them. Several may write at once, each in its own tasks.
  class Sink {
   public:
    using Target = StoredFactors*;

    Sink(const Job<typename Ring::Number>& job, const Setup&, const std::int64_t*, Target factors)
        : ring_(job.prime), factors_(*factors) {}
    explicit Sink(Target factors) : ring_(0), factors_(*factors) {}

    void begin() {}
    void enter(const Task& task) { end_ = &factors_.entries_[task.factors]; }
    template <class Visit>
    void each_total(Visit) {}
    template <class Visit>
    void each_pending(Index, Visit) {}

    template <Index kSides, class Count>
    COFACTOR_INLINE void take(const Column<Ring, Count>& column, const Slots<>&) {
      Value* next = end_;
      const Value inverse = ring_.widen(column.inverse);
      Ring::copy(*next++, inverse);
      for (Index t = 0; t < column.below; ++t) Ring::copy(*next++, ring_.multiply(column.lower[t], inverse));
      for (Index t = 0; kSides == 2 && t < column.below; ++t) {
        Ring::copy(*next++, ring_.multiply(column.upper[t], inverse));
      }
      end_ = next;
    }

    template <class Count>
    COFACTOR_INLINE void take(const ColumnPair<Ring, Count>& pair, const Slots<>&) {
      Value *const first = end_ + 2, *const second = first + pair.below + 1;
      Ring::copy(first[-2], pair.inverse.first), ring_.clear(first[-1]),
          Ring::copy(second[-1], pair.inverse.second);
      Ring::copy(factors_.couplings_[pair.k], pair.inverse.coupling);
      for (Index t = 0; t < pair.below; ++t) {
        const auto [a, b] = pair.inverse.times(pair.first[t], pair.second[t]);
        Ring::copy(first[t], a), Ring::copy(second[t], b);
      }
      end_ = second + pair.below;
    }

    void take(const Task& task, const Front<Ring>& front, const Probed<Ring>*) {
      const Index height = front.height();
      for (Index k = 0; k <= task.last - task.first; ++k) {
        const auto& inverse = front.inverse(k);
        Ring::copy(*end_++, inverse.own);
        if (inverse.partner > k)
          ring_.clear(*end_++), Ring::copy(factors_.couplings_[task.first + k], inverse.coupling);
        const Index first = std::max(k, inverse.partner) + 1;
        for (Index side = 0; side < factors_.plan_.sides; ++side, end_ += height - first) {
          front.each_scaled(
              side, k, first, height,
              [&, rows = end_ - first](Index i, const auto& strip)
                  __attribute__((always_inline)) { Strips<Ring>::store(rows, i, i, height, strip); });
        }
      }
    }

   private:
    Ring ring_;
    StoredFactors& factors_;
    Value* end_ = nullptr;
  };

 private:
  // x[k] and x[k + 1] times a pair's D⁻¹. `factor` is where the pair starts.
  template <class VectorRing, class X>
  COFACTOR_INLINE void divide_pair(const VectorRing& ring, Index k, const Value* factor, X a, X b,
                                   X* x) const {
    const auto coupling = ring.widen(couplings_[k]);
    x[k] = ring.add(ring.multiply(a, ring.widen(*factor)), ring.multiply(b, coupling));
    x[k + 1] =
        ring.add(ring.multiply(b, ring.widen(factor[1 + plan_.pivots[k].below])), ring.multiply(a, coupling));
  }

  template <class VectorRing, class X>
  void forward_columns(const VectorRing& ring, const Task& task, Index side, X* x) const {
    const Value* factor = &entries_[task.factors];
    const Pivot* const pivots = plan_.pivots.data();
    const Index *const rows = plan_.row.data(), sides = plan_.sides;
    for (Index k = task.first, last = task.last; k <= last; ++k) {
      const Index below = pivots[k].below, *row = rows + pivots[k].rows;
      const X own = x[k];
      if (pivots[k].opens_pair) {
        const X next = x[k + 1];
        const Value *first = factor + 1, *second = first + below;
        for (Index t = 1; t < below; ++t) {
          const X sum = ring.subtract_product(x[row[t]], ring.widen(first[t]), own);
          x[row[t]] = ring.subtract_product(sum, ring.widen(second[t]), next);
        }
        divide_pair(ring, k++, factor, own, next, x);
        factor = second + below;
        continue;
      }
      const Value* entries = factor + 1 + side * below;
      for (Index t = 0; t < below; ++t)
        x[row[t]] = ring.subtract_product(x[row[t]], ring.widen(entries[t]), own);
      x[k] = ring.multiply(own, ring.widen(*factor));
      factor += 1 + sides * below;
    }
  }

  // `factor` is where the task ends.
  template <class VectorRing, class X>
  void backward_columns(const VectorRing& ring, const Task& task, Index side, const Value* factor,
                        X* x) const {
    const Pivot* const pivots = plan_.pivots.data();
    const Index *const rows = plan_.row.data(), sides = plan_.sides;
    for (Index k = task.last, first = task.first; k >= first; --k) {
      const Index below = pivots[k].below, *row = rows + pivots[k].rows;
      factor -= 1 + sides * below;
      const Value* entries = factor + 1 + side * below;
      X sum = x[k];
      for (Index t = below; t--;) sum = ring.subtract_product(sum, ring.widen(entries[t]), x[row[t]]);
      x[k] = sum;
    }
  }

  // Where column j of a front starts, and one side of it by the front's rows.
  const Value* front_column(const Task& task, std::size_t height, std::size_t j) const {
    return &entries_[task.factors + j + plan_.column_offset(height - 1, j)];
  }
  const Value* front_rows(const Task& task, Index height, Index side, Index j) const {
    return front_column(task, height, j) + side * (height - 1 - j) - j;
  }

  template <class VectorRing, class X>
  void forward_front(const VectorRing& ring, const Task& task, Index side, X* x) const {
    const Index pivots = task.last - task.first + 1, height = plan_.pivots[task.first].below + 1;
    const Index* row = plan_.rows_below(task.first).data() - 1;
    X* const local = x + plan_.size + 1;
    for (Index i = 0; i < pivots; ++i) local[i] = x[task.first + i];
    for (Index i = pivots; i < height; ++i) local[i] = x[row[i]];
    for (Index first = 0; first < pivots; first += kColumns) {
      const Index end = std::min(first + kColumns, pivots);
      const Value* columns[kColumns];
      for (Index k = first; k < end; ++k) {
        const Value* column = columns[k - first] = front_rows(task, height, side, k);
        for (Index i = k + 1; i < end; ++i)
          local[i] = ring.subtract_product(local[i], ring.widen(column[i]), local[k]);
      }
      subtract_combinations<1, VectorRing::lanes <= kWidth ? 2 : 1>(ring, &local, end, height, columns,
                                                                    end - first, local + first);
    }
    for (Index i = pivots; i < height; ++i) x[row[i]] = local[i];
    for (Index k = 0; k < pivots; ++k) {
      const Value* factor = front_column(task, height, k);
      if (plan_.pivots[task.first + k].opens_pair) {
        divide_pair(ring, task.first + k, factor, local[k], local[k + 1], x);
        ++k;
      } else {
        x[task.first + k] = ring.multiply(local[k], ring.widen(*factor));
      }
    }
  }

  template <class VectorRing, class X>
  void backward_front(const VectorRing& ring, const Task& task, Index side, X* x) const {
    using S = Strips<VectorRing>;
    const auto& wide = ring.for_strips();
    const Index pivots = task.last - task.first + 1, height = plan_.pivots[task.first].below + 1;
    const Index* row = plan_.rows_below(task.first).data() - 1;
    X* const local = x + plan_.size + 1;
    for (Index i = pivots; i < height; ++i) local[i] = x[row[i]];
    for (Index end = pivots; end > 0; end -= kColumns) {
      const Value* columns[kColumns];  // the last first
      typename S::Strip sum[kColumns];
      COFACTOR_UNROLL
      for (Index c = 0; c < kColumns; ++c) {
        columns[c] = front_rows(task, height, side, std::max(end - 1 - c, 0)), sum[c] = typename S::Strip{};
      }
      for (Index i = end; i < height; i += S::kRows) {
        const auto known = S::load(local, i, i, height);
        COFACTOR_UNROLL
        for (Index c = 0; c < kColumns; ++c)
          sum[c] = wide.subtract_product(sum[c], S::load(columns[c], i, i, height), known);
      }
      COFACTOR_UNROLL
      for (Index c = 0; c < kColumns; ++c) {
        const Index k = end - 1 - c;
        if (k < 0) break;
        X own = ring.add(x[task.first + k], S::total(sum[c]));
        for (Index i = end - 1; i > k; --i)
          own = ring.subtract_product(own, ring.widen(columns[c][i]), local[i]);
        x[task.first + k] = local[k] = own;
      }
    }
  }

  const Plan& plan_;
  Buffer<Value> entries_;
  Buffer<Value> couplings_;
};

}  // namespace cofactor::COFACTOR_ISA
