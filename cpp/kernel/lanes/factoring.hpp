// Factors a batch: task by task, or segment by segment on several threads. A segment starts from nothing, and
// hands over its block, what it added to its rows' slots, and its totals. These are combined in a fixed
// order, so the bits do not depend on which thread ran it.
#pragma once

#include "kernel/lanes/elimination.hpp"

namespace cofactor::COFACTOR_ISA {

template <class Ring, class Sink>
class Factoring final : SegmentRunner {
  using Value = typename Ring::Value;
  using Real = typename Ring::Real;
  using Thread = Elimination<Ring, Sink>;

 public:
  Factoring(const Job<typename Ring::Number>& job, const Setup& setup, int threads,
            const Cancellation& cancellation, typename Sink::Target target)
      : plan_(*setup.plan),
        handovers_(setup.segmented ? plan_.segments.size() : 0),
        blocks_(handovers_.size()) {
    threads_.resize(setup.segmented ? threads : 1);
    for (auto& thread : threads_) {
      thread.reset(
          new Thread(job, setup, cancellation, samples, target, setup.segmented ? blocks_.data() : nullptr));
    }
  }

  // Lanes past the last sample repeat it.
  void set_samples(std::span<const std::int64_t> batch) {
    for (int l = 0; l < Ring::lanes; ++l) samples[l] = batch[std::min<std::size_t>(l, batch.size() - 1)];
  }

  void factor(std::span<const std::int64_t> batch) {
    set_samples(batch);
    for (const auto& thread : threads_) thread->load_weights();
    if constexpr (Ring::kRounds) {
      if (!handovers_.empty()) return factor_segments();
    }
    result().begin(0);
    for (const Task& task : plan_.tasks) result().run(task);
  }

  // Its state and its sink hold the totals.
  Thread& result() const { return *threads_[0]; }

  std::int64_t samples[Ring::lanes];

 private:
  using Cells = std::unique_ptr<Buffer<Real>>;
  struct Handover {
    std::unique_ptr<Buffer<Value>> block;
    Cells pending, totals;
  };

  void factor_segments() {
    run_segments(plan_, static_cast<int>(threads_.size()), *this);
    Thread& whole = result();
    whole.begin(0);
    for (Handover& handover : handovers_) {
      const Real* rest = combine(handover.totals, [&](auto visit) { each_total(whole, visit); });
      typename Ring::Determinant share;
      std::memcpy(&share, rest, sizeof share);
      whole.ring.accumulate(whole.state.determinant, share.product);
      whole.state.determinant.exponent += share.exponent;
    }
  }

  void run_segment(int index, Index segment) override {
    if constexpr (Ring::kRounds) {
      Thread& thread = *threads_[index];
      Handover& handover = handovers_[segment];
      thread.begin(segment);
      for (Index t : plan_.segments[segment].tasks) run_task(thread, plan_.tasks[t]);
      const std::size_t count = extract(handover.totals, [&](auto visit) { each_total(thread, visit); });
      std::memcpy(handover.totals->data() + count, &thread.state.determinant,
                  sizeof thread.state.determinant);
    }
  }

  void run_task(Thread& thread, const Task& task) {
    const auto each_handover = [&](auto use) {
      for (Index child : task.children) {
        if (const Task& below = plan_.tasks[child]; below.hands_over != kAbsent)
          use(below, handovers_[below.hands_over]);
      }
    };
    each_handover([&](const Task& child, Handover& handover) {
      combine(handover.pending, [&](auto visit) { each_pending(thread, child, visit); });
    });
    if (task.hands_over != kAbsent) {
      auto& block = handovers_[task.hands_over].block;
      block.reset(new Buffer<Value>(plan_.column_offset(task.relative.size(), task.relative.size())));
      blocks_[task.hands_over] = block->data();
    }
    thread.run(task);
    each_handover([](const Task&, Handover& handover) { handover.block.reset(), handover.pending.reset(); });
    if (task.hands_over != kAbsent) {
      extract(handovers_[task.hands_over].pending, [&](auto visit) { each_pending(thread, task, visit); });
    }
  }

  template <class Visit>
  void each_pending(Thread& thread, const Task& task, Visit visit) const {
    const Pivot& last = plan_.pivots[task.last];
    for (Index t = 0; t < last.below; ++t) thread.pending.view().each(plan_.row_slot[last.rows + t], visit);
    thread.sink.each_pending(task.last, visit);
  }

  template <class Visit>
  static void each_total(Thread& thread, Visit visit) {
    Growth<Real>& growth = thread.state.growth;
    for (Real* cell : {&growth.over_either, &growth.over_entry, &growth.cancelled, &growth.multiplier}) {
      visit(*cell, Largest{});
    }
    visit(growth.range, Sum{}), visit_sum(visit, thread.state.probe.inverse);
    thread.sink.each_total(visit);
  }

  // Moves the cells out, and returns their number. There is room for a determinant after them.
  template <class EachCell>
  static std::size_t extract(Cells& cells, EachCell each_cell) {
    std::size_t count = 0;
    each_cell([&](Real&, auto) { ++count; });
    cells.reset(new Buffer<Real>(count + sizeof(typename Ring::Determinant) / sizeof(Real)));
    Real* next = cells->data();
    each_cell([&](Real& cell, auto) { *next++ = cell, cell = Real{}; });
    return count;
  }

  template <class EachCell>
  static const Real* combine(const Cells& cells, EachCell each_cell) {
    const Real* next = cells->data();
    each_cell([&](Real& cell, auto how) { cell = combined(cell, *next++, how); });
    return next;
  }

  const Plan& plan_;
  std::vector<Handover> handovers_;
  std::vector<Value*> blocks_;
  std::vector<std::unique_ptr<Thread>> threads_;
};

}  // namespace cofactor::COFACTOR_ISA
