// An output from rounded solutions: y = cᵀx + λᵀ·(b - A·x) is off only by the product of their errors. The
// residual is taken against the stamps, on the pass back over the factors, so no vector is ever held whole: a
// row's residual is complete when its slot passes to another row.
#pragma once

#include "kernel/lanes/stamps.hpp"

namespace cofactor::COFACTOR_ISA {

// The outputs of one right-hand side that share a pass.
inline constexpr int kMostPicks = 3;

// Vectors of the border: a right-hand side, and some that pick outputs. They become x, and each output's λ.
struct Pass {
  Index vectors[1 + kMostPicks];
  int count;
};

// A vector's entry in one row.
template <class Ring>
struct Solved {
  typename Ring::Value value;
  typename Ring::Real size;
};

template <class Ring>
class Correction {
  using Value = typename Ring::Value;
  using Real = typename Ring::Real;
  using Exact = Stamps<Ring, Ring>;

 public:
  Correction(const Job<Complex>& job, const Setup& setup, const std::int64_t* samples)
      : job_(job),
        plan_(*setup.plan),
        border_(*setup.border),
        samples_(samples),
        stamps_(job, setup),
        rows_(plan_.slots) {}

  void begin(const Pass& pass) {
    stamps_.load_weights(samples_);
    std::memset(rows_.data(), 0, plan_.slots * sizeof(Row));
    std::memset(outputs_, 0, sizeof outputs_);
    pass_ = pass, parts_ = plan_.parts.size(), entries_ = border_.entries.size() - 1;
  }

  // Pivot k, from the last to the first. `solved` is by slot, with `stride` vectors in each.
  COFACTOR_APART void take(Index k, const Solved<Ring>* solved, int stride) {
    const Pivot& pivot = plan_.pivots[k];
    Row *const rows = rows_.data(), &own = rows[pivot.slot];
    const Solved<Ring>* const vectors = solved + pivot.slot * stride;
    retire(own);
    for (int v = 1; v < pass_.count; ++v) Ring::copy(own.lambda[v - 1], vectors[v].value);
    while (entries_ && border_.entries[entries_ - 1].position == k) {
      add(border_.entries[--entries_], own, vectors[0].value);
    }
    parts_ -= pivot.diagonal_parts + pivot.other_parts;
    stamps_.template each_entry<Entry>(
        pivot, parts_, pivot.slot, plan_.row_slot.data() + pivot.rows, border_.transposed,
        [&](Index i, Index j, const Entry& entry) __attribute__((always_inline)) {
          const Value x = Ring::widen(solved[j * stride].value);
          entry.exact.subtract_from(rows[i].residual, rows[i].lost, x);
          rows[i].shift = Ring::subtract_product(rows[i].shift, entry.doubt.shift, x);
        });
  }

  void end() {
    for (Index slot = 0; slot < plan_.slots; ++slot) retire(rows_[slot]);
  }

  // The output of the pass's vector v, and how far it moves with the rounding of 2πf and the like.
  Value value(int v) const { return Ring::add(outputs_[v - 1].high, outputs_[v - 1].low); }
  Real shift(int v) const { return Ring::size(outputs_[v - 1].shift); }

 private:
  struct Entry {
    typename Exact::Entry exact;
    typename Exact::Doubt doubt;

    COFACTOR_INLINE void add(const Exact& stamps, std::size_t p) {
      exact.add(stamps, p), doubt.add(stamps, p);
    }
  };
  struct Row {
    Value residual, lost;
    Pair<Real> shift;
    Value lambda[kMostPicks];
  };
  struct Output {
    Value high, low;
    Pair<Real> shift;
  };

  COFACTOR_INLINE void retire(Row& row) {
    const Value residual = Ring::add(row.residual, row.lost);
    for (int v = 1; v < pass_.count; ++v) {
      Output& output = outputs_[v - 1];
      output.low = Ring::add_product(output.low, row.lambda[v - 1], residual);
      output.shift = Ring::add_product(output.shift, row.lambda[v - 1], row.shift);
    }
    ring_.clear(row.residual), ring_.clear(row.lost), ring_.clear(row.shift);
  }

  static void accumulate(Value& high, Value& low, const Value& term) {
    low = Ring::add(low, {add_exactly(high.re, term.re), add_exactly(high.im, term.im)});
  }

  // An entry of b or of a c. Its scale is a power of two.
  COFACTOR_APART void add(const Border::Entry& entry, Row& row, const Value& x) {
    for (int v = 1; v < pass_.count; ++v) {
      if (entry.vector != pass_.vectors[v]) continue;
      accumulate(outputs_[v - 1].high, outputs_[v - 1].low, Ring::scale(x, entry.scale));
    }
    for (int l = 0; entry.vector == pass_.vectors[0] && l < Ring::lanes; ++l) {
      const Precise& b = job_.precise_rhs(samples_[l], job_.source_of[entry.row], entry.vector);
      Ring::set(row.residual, l, b.high * entry.scale), Ring::set(row.lost, l, b.low * entry.scale);
      Ring::set(row.shift, l, b.shift * entry.scale);
    }
  }

  Ring ring_{0};
  const Job<Complex>& job_;
  const Plan& plan_;
  const Border& border_;
  const std::int64_t* samples_;
  Exact stamps_;
  Buffer<Row> rows_;  // by slot
  Output outputs_[kMostPicks];
  Pass pass_{};
  std::size_t parts_ = 0, entries_ = 0;  // of the plan and of the border: the ends of those still to come
};

}  // namespace cofactor::COFACTOR_ISA
