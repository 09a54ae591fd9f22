// The outputs cᵀA⁻¹b = c'ᵀ·D⁻¹·b', where b' and c' are eliminated along with A. No factor is kept.
// With many vectors this is the Schur complement of A in [A b; cᵀ 0], and a front passes them by matrix
// products.
#pragma once

#include "kernel/lanes/front.hpp"
#include "kernel/lanes/probe.hpp"

namespace cofactor::COFACTOR_ISA {

template <class Ring>
class BorderSink {
  using Value = typename Ring::Value;
  using Real = typename Ring::Real;
  // A front takes this many vectors together, and this many pivots between its triangles.
  static constexpr int kGroup = Ring::lanes > kWidth ? 1
                                : kWidth == 8        ? 4
                                                     : 2,
                       kStrips = Ring::lanes > kWidth ? 1 : 2;
  static constexpr Index kDepth = 12;

 public:
  using Target = std::nullptr_t;

  // Two measures of ‖√C·x‖, or of ‖√R·λ‖, for a vector of the border.
  struct Norm {
    Pair<Real> probed;  // the probe times x: right on average, but random
    Real own;           // Σ C·|D⁻¹·L⁻¹·b|²: only the share of each pivot's own row, but without noise
  };

  BorderSink(const Job<typename Ring::Number>& job, const Setup& setup, const std::int64_t* samples, Target)
      : ring_(job.prime),
        job_(job),
        plan_(*setup.plan),
        border_(*setup.border),
        samples_(samples),
        checks_(job.checks),
        transposed_(border_.transposed),
        active_(border_.active.data()),
        listed_(border_.listed.data()),
        columns_(job.columns),
        count_(border_.vectors),
        outputs_(job.rows.size() * job.columns),
        vectors_(plan_.slots * count_, plan_.slots * count_),
        sums_(outputs_),
        norms_(count_),
        largest_(outputs_),
        rows_(kGroup * std::max<std::size_t>(plan_.tallest, count_)),
        divided_(kGroup * std::size_t(plan_.tallest)),
        picked_(border_.most_picked),
        picked_rows_(plan_.tallest) {}

  void begin() {
    std::memset(sums_.data(), 0, outputs_ * sizeof(Value));
    std::memset(norms_.data(), 0, count_ * sizeof(Norm));
    std::memset(largest_.data(), 0, outputs_ * sizeof(Real));
  }

  void enter(const Task& task) { next_ = border_.entries_from(task.first); }

  template <Index kSides, class Count>
  COFACTOR_INLINE void take(const Column<Ring, Count>& column, const Slots<>& slots) {
    const std::span<const Index> active = active_at(column.k);
    if (active.empty()) return;
    const std::size_t count = count_;
    Value *const vectors = vectors_.data(), *const own = vectors + slots.own[0] * count;
    if (next_->position == column.k) [[unlikely]] {
      inject(column.k);
    }
    const auto divide = [&](Index v) __attribute__((always_inline)) {
      const Value scaled = ring_.multiply(own[v], column.inverse);
      ring_.clear(own[v]);
      note(column.k, v, column.probed, scaled);
      if (v < columns_) add_to_outputs(active, v, own, scaled);
      return Value(ring_.widen(scaled));
    };
    const Index* v = active.data();
    if constexpr (kSides == 1 && Ring::kRounds && std::is_same_v<Count, Index>) {
      for (; v + 1 < active.data() + active.size(); v += 2) {
        const Value first = divide(v[0]), second = divide(v[1]);
        Value *const firsts = vectors + v[0], *const seconds = vectors + v[1];
        for (Index t = 0; t < column.below; ++t) {
          const std::size_t row = slots.below[t] * count;
          const Value entry = ring_.widen(column.lower[t]);
          firsts[row] = ring_.subtract_product(firsts[row], entry, first);
          seconds[row] = ring_.subtract_product(seconds[row], entry, second);
        }
      }
    }
    for (; v != active.data() + active.size(); ++v) {
      const Value scaled = divide(*v), *side = kSides == 1 || is_by_lower(*v) ? column.lower : column.upper;
      Value* const vector = vectors + *v;
      for (Index t = 0; t < column.below; ++t) {
        Value& target = vector[slots.below[t] * count];
        target = ring_.subtract_product(target, side[t], scaled);
      }
    }
  }

  template <class Count>
  COFACTOR_INLINE void take(const ColumnPair<Ring, Count>& pair, const Slots<>& slots) {
    const std::span<const Index> active = active_at(pair.k + 1);
    if (active.empty()) return;
    const std::size_t count = count_;
    Value* const vectors = vectors_.data();
    Value *const first = vectors + slots.own[0] * count, *const second = vectors + slots.own[1] * count;
    if (next_->position <= pair.k + 1) [[unlikely]] {
      inject(pair.k + 1);
    }
    for (Index v : active) {
      const auto divided = pair.inverse.times(first[v], second[v]);
      const auto& [a, b] = divided;
      ring_.clear(first[v]), ring_.clear(second[v]);
      note(pair.k, v, pair.probed[0], a);
      note(pair.k + 1, v, pair.probed[1], b);
      for (Index t = 0; t < pair.below; ++t) {
        Value& target = vectors[slots.below[t] * count + v];
        target = pair.subtract_from(target, t, divided);
      }
      if (v < columns_) add_to_outputs(active, v, first, a), add_to_outputs(active, v, second, b);
    }
  }

  // The vectors that pick outputs go first, since each right-hand side needs them all.
  void take(const Task& task, const Front<Ring>& front, const Probed<Ring>* probed) {
    const std::span<const Index> active = active_at(task.last);
    if (active.empty()) return;
    inject(task.last);
    const std::size_t sides = std::ranges::lower_bound(active, columns_) - active.begin();
    const Passage passage{task, front, probed, task.last - task.first + 1, active.subspan(sides), sides > 0};
    for (Index k = 0; sides && k < passage.pivots; ++k) picked_rows_[k] = &picked_[k * passage.picks.size()];
    for (const std::span<const Index> kind : {passage.picks, active.first(sides)}) {
      std::size_t done = 0;
      for (; done + kGroup <= kind.size(); done += kGroup) pass<kGroup>(passage, &kind[done]);
      for (; done < kind.size(); ++done) pass<1>(passage, &kind[done]);
    }
  }

  template <class Visit>
  void each_total(Visit visit) {
    for (std::size_t output = 0; output < outputs_; ++output) {
      visit_sum(visit, sums_[output]), visit(largest_[output], Largest{});
    }
    for (std::size_t v = 0; v < count_; ++v) visit_sum(visit, norms_[v].probed), visit(norms_[v].own, Sum{});
  }

  // The vectors' entries in the rows below pivot k.
  template <class Visit>
  void each_pending(Index k, Visit visit) {
    const Pivot& pivot = plan_.pivots[k];
    for (Index v : active_at(k)) {
      for (Index t = 0; t < pivot.below; ++t)
        visit_sum(visit, vectors_[plan_.row_slot[pivot.rows + t] * count_ + v]);
    }
  }

  // The lanes whose outputs are finite, and not mere remainders of much larger terms.
  LaneMask accurate() const {
    Real excess{}, total{};
    for (std::size_t output = 0; output < outputs_; ++output) {
      const Real size = ring_.size(sums_[output]);
      excess = larger(defused(spread<Real>(0x1p12), size, largest_[output]), excess), total += size;
    }
    return ~(where_positive(excess) | where_positive(total + spread<Real>(-1e300)));
  }

  Value& output(Index row, Index column) { return sums_[std::size_t(row) * columns_ + column]; }
  const Norm& norm(Index vector) const { return norms_[vector]; }

  void write(int index) const {
    for (std::size_t output = 0; output < outputs_; ++output) {
      job_.x[samples_[index] * outputs_ + output] = ring_.get(sums_[output], index);
    }
  }

 protected:
  Value* trail_ = nullptr;  // where to leave D⁻¹·L⁻¹·b and the like, by position and vector; or null

 private:
  struct Passage {
    const Task& task;
    const Front<Ring>& front;
    const Probed<Ring>* probed;
    Index pivots;
    std::span<const Index> picks;
    bool has_sides;
  };

  bool is_by_lower(Index v) const { return (v < columns_) != transposed_; }
  std::span<const Index> active_at(Index k) const {
    return {listed_ + active_[k].first, std::size_t(active_[k].count)};
  }

  // What the estimates of error need of a vector at pivot k.
  COFACTOR_INLINE void note(Index k, Index v, const Probed<Ring>& probed, const Value& scaled) {
    if constexpr (Ring::kRounds) {
      if (!checks_) return;
      if (trail_) Ring::copy(trail_[k * count_ + v], scaled);
      Norm& norm = norms_[v];
      norm.probed = is_by_lower(v) ? ring_.subtract_product(norm.probed, probed.by_upper, scaled)
                                   : ring_.subtract_product(norm.probed, probed.by_lower, scaled);
      norm.own = fused(probed.size, ring_.squared(scaled), norm.own);
    }
  }

  COFACTOR_INLINE void add_to_outputs(std::span<const Index> active, Index column, const Value* own,
                                      const Value& scaled) {
    for (auto v = active.rbegin(); *v >= columns_; ++v) {
      const std::size_t output = std::size_t(*v - columns_) * columns_ + column;
      const Value term = ring_.multiply(own[*v], scaled);
      sums_[output] = ring_.add(sums_[output], term);
      if constexpr (Ring::kRounds) largest_[output] = larger(ring_.size(term), largest_[output]);
    }
  }

  // Takes kVectors vectors of one kind past a front.
  template <int kVectors>
  void pass(const Passage& passage, const Index* vector) {
    const Index height = passage.front.height(), pivots = passage.pivots;
    const Pivot& top = plan_.pivots[passage.task.first];
    const auto entries = [&](Index i) {
      return &vectors_[(i ? plan_.row_slot[top.rows + i - 1] : top.slot) * count_];
    };
    Value* rows[kVectors];
    for (int v = 0; v < kVectors; ++v) rows[v] = &rows_[std::size_t(v) * height];
    for (Index i = 0; i < height; ++i) {
      for (int v = 0; v < kVectors; ++v) Ring::copy(rows[v][i], entries(i)[vector[v]]);
    }
    substitute<kVectors>(passage, is_by_lower(*vector) ? 0 : plan_.sides - 1, rows);
    for (Index i = 0; i < height; ++i) {
      for (int v = 0; v < kVectors; ++v) {
        i < pivots ? ring_.clear(entries(i)[vector[v]]) : Ring::copy(entries(i)[vector[v]], rows[v][i]);
      }
    }
    const bool picks = *vector >= columns_;
    for (Index k = 0; k < pivots; ++k) {
      for (int v = 0; v < kVectors; ++v) {
        note(passage.task.first + k, vector[v], passage.probed[k], divided_[k * kVectors + v]);
        if (picks && passage.has_sides)
          Ring::copy(picked_rows_[k][vector + v - passage.picks.data()], rows[v][k]);
      }
    }
    if (!picks && !passage.picks.empty()) add_products<kVectors>(passage, vector);
  }

  // Forward substitution, which leaves D⁻¹ times the pivots' rows in `divided_`.
  template <int kVectors>
  void substitute(const Passage& passage, Index side, Value* const* rows) {
    const Front<Ring>& front = passage.front;
    const Value* columns[kDepth + 1];
    for (Index first = 0, end; first < passage.pivots; first = end) {
      end = std::min(first + kDepth, passage.pivots);
      end = std::max(end, front.inverse(end - 1).partner + 1);
      for (Index k = first; k < end; ++k) {
        const auto& inverse = front.inverse(k);
        const Value* column = columns[k - first] = front.rows_of(side, k);
        for (int v = 0; v < kVectors; ++v) {
          Value* const x = rows[v];
          Value scaled = ring_.multiply(x[k], inverse.own);
          if (inverse.partner != k)
            scaled = ring_.add(scaled, ring_.multiply(x[inverse.partner], inverse.coupling));
          Ring::copy(divided_[k * kVectors + v], scaled);
          for (Index i = std::max(k, inverse.partner) + 1; i < end; ++i)
            x[i] = ring_.subtract_product(x[i], column[i], scaled);
        }
      }
      subtract_combinations<kVectors, kStrips>(ring_, rows, end, front.height(), columns, end - first,
                                               &divided_[first * kVectors]);
    }
  }

  template <int kVectors>
  void add_products(const Passage& passage, const Index* column) {
    const auto picks = static_cast<Index>(passage.picks.size());
    Value* negated[kVectors];
    for (int v = 0; v < kVectors; ++v) negated[v] = &rows_[std::size_t(v) * picks];
    std::memset(rows_.data(), 0, kVectors * sizeof(Value) * picks);
    subtract_combinations<kVectors, kStrips>(ring_, negated, 0, picks, picked_rows_.data(), passage.pivots,
                                             divided_.data());
    for (Index pick = 0; pick < picks; ++pick) {
      const std::size_t row = std::size_t(passage.picks[pick] - columns_) * columns_;
      for (int v = 0; v < kVectors; ++v) {
        sums_[row + column[v]] = ring_.add_scaled(sums_[row + column[v]], negated[v][pick], -1.0);
      }
      if constexpr (Ring::kRounds) {
        if (checks_) continue;
        Real largest[kVectors] = {};
        for (Index k = 0; k < passage.pivots; ++k) {
          const Real size = ring_.size(picked_rows_[k][pick]);
          COFACTOR_UNROLL
          for (int v = 0; v < kVectors; ++v)
            largest[v] = larger(size * ring_.size(divided_[k * kVectors + v]), largest[v]);
        }
        for (int v = 0; v < kVectors; ++v)
          largest_[row + column[v]] = larger(largest[v], largest_[row + column[v]]);
      }
    }
  }

  // Adds the vectors' own entries, up to position `last`.
  COFACTOR_APART void inject(Index last) {
    for (; next_->position <= last; ++next_) {
      Value entry = ring_.constant(1);
      for (int l = 0; next_->row != kAbsent && l < Ring::lanes; ++l) {
        ring_.set(entry, l, job_.rhs(samples_[l], next_->row, next_->vector));
      }
      Value& target = vectors_[plan_.pivots[next_->position].slot * count_ + next_->vector];
      target = ring_.add_scaled(target, entry, next_->scale);
    }
  }

  Ring ring_;
  const Job<typename Ring::Number>& job_;
  const Plan& plan_;
  const Border& border_;
  const std::int64_t* samples_;
  bool checks_, transposed_;  // these and the next two are copies, for the narrow pivots' sake
  const Border::List* active_;
  const Index* listed_;
  Index columns_;
  std::size_t count_, outputs_;
  const Border::Entry* next_ = nullptr;
  Buffer<Value> vectors_, sums_;
  Buffer<Norm> norms_;
  Buffer<Real> largest_;
  // For one front: a group of vectors by row, the same times D⁻¹ by pivot, and the picking vectors by pivot.
  Buffer<Value> rows_, divided_, picked_;
  Buffer<Value*> picked_rows_;
};

}  // namespace cofactor::COFACTOR_ISA
