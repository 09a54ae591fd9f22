// From the elimination tree to a Plan: group the pivots, find their rows, and give everything an address.
#include "plan/plan.hpp"

#include <algorithm>
#include <limits>
#include <numeric>
#include <stdexcept>

namespace cofactor {
namespace {

// What one entry of a block costs to write out and add to its parent, in multiply-adds.
constexpr double kBlockEntryCost = 4;

class Planner {
 public:
  Planner(const Graph& graph, const Tree& tree, Plan& plan)
      : graph_(graph), tree_(tree), plan_(plan), position_(inverse(tree.order)) {}

  void group_pivots() {
    std::vector<bool> dense(plan_.size);
    std::vector<Index> subtree_start = identity(plan_.size);
    for (Index k = 0; k < plan_.size; ++k) {
      dense[k] = dense[k] || tree_.below[k] > kWidestSparse;
      if (const Index parent = tree_.parent[k]; parent != kAbsent) {
        dense[parent] = dense[parent] || dense[k];
        subtree_start[parent] = std::min(subtree_start[parent], subtree_start[k]);
      }
    }
    auto& tasks = plan_.tasks;
    for (Index k = 0; k < plan_.size; ++k) {
      if (dense[k] && k && dense[k - 1] && tree_.parent[k - 1] == k && should_join(tasks.back().first, k)) {
        tasks.back().last = k;
      } else if (dense[k] || tree_.parent[k] == kAbsent || dense[tree_.parent[k]]) {
        tasks.push_back({dense[k] ? k : subtree_start[k], k, dense[k]});
      }
    }
  }

  void find_rows(const std::vector<bool>& opens_pair) {
    plan_.pivots.resize(plan_.size);
    for (Index k = 0; k < std::ssize(opens_pair); ++k)
      plan_.pivots[k].opens_pair = opens_pair[tree_.order[k]];
    seen_.assign(plan_.size, kAbsent);
    for (Task& task : plan_.tasks) {
      task.factors = plan_.factor_entries;
      if (task.dense) merge_rows(task.first, task.last);
      for (Index k = task.first; !task.dense && k <= task.last; ++k) merge_rows(k, k);
    }
  }

  void assign_slots() {
    std::vector<Index> slot(plan_.size, kAbsent), unused;
    const auto slot_of = [&](Index row) {
      if (slot[row] != kAbsent) return slot[row];
      if (unused.empty()) return slot[row] = plan_.slots++;
      slot[row] = unused.back();
      unused.pop_back();
      return slot[row];
    };
    for (Index k = 0; k < plan_.size; ++k) {
      Pivot& pivot = plan_.pivots[k];
      pivot.slot = slot_of(k);
      while (plan_.row_slot.size() < std::size_t{pivot.rows} + pivot.below) {
        plan_.row_slot.push_back(slot_of(plan_.row[plan_.row_slot.size()]));
      }
      unused.push_back(pivot.slot);
    }
  }

  void place_parts(const Family& family, std::span<const Index> block) {
    const std::vector<Index> row_position = inverse(plan_.row_at);
    const auto each_entry = [&](auto visit) {
      for (Index column = 0; column < family.size; ++column) {
        for (Index e = family.column_start[column]; e < family.column_start[column + 1]; ++e) {
          const Index i = row_position[family.row[e]], j = position_[column];
          if (!block.empty() && block[plan_.column_at[i]] != block[column]) continue;
          if (i >= j || plan_.sides == 2) visit(e, i, j, 2 * std::min(i, j) + (i != j));
        }
      }
    };
    std::vector<Index> start(2 * static_cast<std::size_t>(plan_.size) + 2);
    each_entry([&](Index e, Index, Index, Index list) {
      start[list + 2] += family.part_start[e + 1] - family.part_start[e];
    });
    for (Index k = 0; k < plan_.size; ++k) {
      plan_.pivots[k].diagonal_parts = start[2 * k + 2];
      plan_.pivots[k].other_parts = start[2 * k + 3];
    }
    std::partial_sum(start.begin(), start.end(), start.begin());
    for (Task& task : plan_.tasks) task.parts = start[2 * task.first + 1];
    plan_.parts.resize(start.back());
    plan_.part_source.resize(start.back());
    each_entry([&](Index e, Index i, Index j, Index list) {
      const Index place = i >= j ? place_in(j, i) : plan_.pivots[i].below + 1 + place_in(i, j);
      for (Index p = family.part_start[e]; p < family.part_start[e + 1]; ++p) {
        plan_.parts[start[list + 1]] = {family.part_term[p], place};
        plan_.part_source[start[list + 1]++] = p;
      }
    });
  }

  void find_links() {
    auto& pivots = plan_.pivots;
    std::vector<Index> children(plan_.size), widest_child(plan_.size);
    for (Index k = 0; k < plan_.size; ++k) {
      if (const Index parent = tree_.parent[k]; parent != kAbsent) {
        ++children[parent], widest_child[parent] = std::max(widest_child[parent], pivots[k].below);
      }
    }
    for (const Task& task : plan_.tasks) {
      std::size_t parts = task.parts;
      for (Index k = task.first, previous = kAbsent, last; !task.dense && k <= task.last; k = last + 1) {
        last = k + pivots[k].opens_pair;
        Pivot& pivot = pivots[k];
        pivot.is_link = pivots[last].below == 1 && widest_child[k] <= 1 &&
                        (last == k || children[last] == 1) && pivot.other_parts <= UINT16_MAX;
        if (pivot.is_link) {
          const bool is_handed = previous != kAbsent && tree_.parent[k - 1] == k;
          if (is_handed) pivots[previous].hands_on = true;
          pivot.gathers = children[k] > is_handed;
          pivot.near_parts = put_near_first(parts + pivot.diagonal_parts, pivot.other_parts);
        }
        previous = pivot.is_link ? k : kAbsent;
        for (Index j = k; j <= last; ++j) parts += pivots[j].diagonal_parts + pivots[j].other_parts;
      }
    }
  }

  // A front sums its updates in tiles before it adds them, and they are seldom alike.
  void count_summands() {
    plan_.summands.resize(plan_.size);
    for (const Task& task : plan_.tasks) {
      for (Index k = task.first; k <= task.last; ++k) {
        plan_.summands[k] += plan_.pivots[k].diagonal_parts;
        if (task.dense && (k - task.first) % 16) continue;
        for (Index row : plan_.rows_below(k)) ++plan_.summands[row];
      }
    }
  }

  // The workspace is the sparse columns, two stacks of blocks, and the panel.
  void lay_out() {
    link_tasks();
    place_sparse_columns();
    stack_blocks();
    write_program();
  }

 private:
  // Joining pivot k to a front pads the front's columns with zeros, and saves one block.
  bool should_join(Index first, Index k) const {
    const double pivots = k - first, padding = tree_.below[k] + 1 - tree_.below[k - 1];
    const double block = 0.5 * tree_.below[k - 1] * tree_.below[k - 1];
    return pivots * padding * (tree_.below[k] + pivots / 2) <= kBlockEntryCost * block;
  }

  void merge_rows(Index first, Index last) {
    std::vector<Index>& row = plan_.row;
    const std::size_t start = row.size();
    for (Index k = first + 1; k <= last; ++k) row.push_back(k);
    const auto add = [&](Index i) {
      if (i > last && seen_[i] != last) row.push_back(i);
      seen_[i] = last;
    };
    for (Index k = first; k <= last; ++k) {
      for (Index neighbour : graph_.neighbours(tree_.order[k])) add(position_[neighbour]);
    }
    for (; !unmerged_.empty() && tree_.parent[unmerged_.back()] <= last; unmerged_.pop_back()) {
      const Pivot& child = plan_.pivots[unmerged_.back()];
      for (Index t = 0; t < child.below; ++t) add(row[child.rows + t]);
    }
    std::sort(row.begin() + start + (last - first), row.end());
    require_addressable(row.size());
    for (Index k = first; k <= last; ++k) {
      Pivot& pivot = plan_.pivots[k];
      pivot.rows = static_cast<std::uint32_t>(start + (k - first));
      pivot.below = static_cast<Index>(row.size() - pivot.rows);
      plan_.tallest = std::max(plan_.tallest, pivot.below + 1);
      plan_.factor_entries += 1 + static_cast<std::size_t>(plan_.sides) * pivot.below;
    }
    if (tree_.parent[last] != kAbsent) unmerged_.push_back(last);
  }

  Index place_in(Index k, Index row) const {
    const auto rows = plan_.rows_below(k);
    return static_cast<Index>(std::upper_bound(rows.begin(), rows.end(), row) - rows.begin());
  }

  // The parts of a link's two entries off the diagonal. Returns how many are in place 1.
  std::uint16_t put_near_first(std::size_t start, Index count) {
    const auto parts = std::span(plan_.parts).subspan(start, count);
    const auto sources = std::span(plan_.part_source).subspan(start, count);
    const auto before = std::ranges::find(parts, 1, &Part::place) - parts.begin();
    std::rotate(parts.begin(), parts.begin() + before, parts.end());
    std::rotate(sources.begin(), sources.begin() + before, sources.end());
    return static_cast<std::uint16_t>(std::ranges::count(parts, 1, &Part::place));
  }

  void link_tasks() {
    auto& tasks = plan_.tasks;
    std::vector<Index> open;
    for (Index t = 0; t < static_cast<Index>(tasks.size()); ++t) {
      for (; !open.empty() && tree_.parent[tasks[open.back()].last] <= tasks[t].last; open.pop_back()) {
        Task& child = tasks[open.back()];
        for (Index row : plan_.rows_below(child.last))
          child.relative.push_back(place_in(tasks[t].first, row));
        tasks[t].children.push_back(open.back());
      }
      if (tree_.parent[tasks[t].last] != kAbsent) open.push_back(t);
    }
  }

  // A column takes its place at its first update, and leaves it to the next column of its height.
  void place_sparse_columns() {
    constexpr std::size_t kUnplaced = std::numeric_limits<std::size_t>::max();
    column_.assign(plan_.size, kUnplaced);
    std::vector<std::vector<std::size_t>> unused(kWidestSparse + 1);
    const auto place = [&](Index k) {
      if (column_[k] != kUnplaced) return;
      auto& same_height = unused[plan_.pivots[k].below];
      column_[k] = same_height.empty() ? plan_.scratch : same_height.back();
      if (same_height.empty()) plan_.scratch += plan_.sides * (plan_.pivots[k].below + 1);
      if (!same_height.empty()) same_height.pop_back();
    };
    for (const Task& task : plan_.tasks) {
      for (Index k = task.first; !task.dense && k <= task.last; ++k) {
        place(k);
        for (Index j : plan_.rows_below(k)) {
          if (j <= task.last) place(j);
        }
        unused[plan_.pivots[k].below].push_back(column_[k]);
      }
    }
  }

  // A block goes on the stack that its children's are not on, so it is never moved.
  void stack_blocks() {
    auto& tasks = plan_.tasks;
    std::vector<bool> stack(tasks.size());
    for (std::size_t t = tasks.size(); t--;) {
      for (Index child : tasks[t].children) stack[child] = !stack[t];
    }
    std::size_t top[2] = {}, peak[2] = {}, panel = 0;
    for (std::size_t t = 0; t < tasks.size(); ++t) {
      Task& task = tasks[t];
      task.block = top[stack[t]];
      top[stack[t]] += plan_.column_offset(task.relative.size(), task.relative.size());
      peak[stack[t]] = std::max(peak[stack[t]], top[stack[t]]);
      if (!task.children.empty()) top[!stack[t]] = tasks[task.children.back()].block;
      if (task.dense) {
        panel = std::max(panel,
                         plan_.column_offset(plan_.pivots[task.first].below + 1, task.last - task.first + 1));
      }
    }
    for (std::size_t t = 0; t < tasks.size(); ++t) tasks[t].block += plan_.scratch + (stack[t] ? peak[0] : 0);
    plan_.panel = plan_.scratch + peak[0] + peak[1];
    plan_.workspace = plan_.panel + panel;
    require_addressable(plan_.panel);
  }

  // A pair updates its targets once, from its second column.
  void write_program() {
    std::size_t length = 0;
    for (Task& task : plan_.tasks) {
      task.program = length;
      for (Index k = task.first; !task.dense && k <= task.last; ++k) {
        const std::size_t below = plan_.pivots[k].opens_pair ? 0 : plan_.pivots[k].below;
        length += 1 + below + plan_.sides * (below * (below - 1) / 2);
      }
    }
    plan_.program.reserve(length);
    for (const Task& task : plan_.tasks) {
      for (Index k = task.first; !task.dense && k <= task.last; ++k) {
        emit(column_[k]);
        if (!plan_.pivots[k].opens_pair) emit_targets(task, plan_.rows_below(k));
      }
    }
  }

  void emit_targets(const Task& task, std::span<const Index> rows) {
    const std::size_t block_height = task.relative.size();
    for (std::size_t t = 0, top = 0; t < rows.size(); ++t) {
      // The target's rows below its diagonal, of which the pivot's later rows are some.
      const Index j = rows[t];
      auto later = plan_.rows_below(std::min(j, task.last));
      if (j > task.last) {
        while (later[top] != j) ++top;
        later = later.subspan(top + 1);
      }
      const std::size_t column =
          j > task.last ? task.block + plan_.column_offset(block_height, top) : column_[j];
      emit(column);
      for (std::size_t place = 0; Index i : rows.subspan(t + 1)) {
        while (later[place++] != i) continue;
        emit(column + place);
        if (plan_.sides == 2) emit(column + place + later.size() + 1);
      }
    }
  }

  void emit(std::size_t offset) { plan_.program.push_back(static_cast<std::uint32_t>(offset)); }

  static void require_addressable(std::size_t count) {
    if (count > std::numeric_limits<std::uint32_t>::max()) {
      throw std::length_error("the factorisation's fronts would hold more than 2^32 entries");
    }
  }

  const Graph& graph_;
  const Tree& tree_;
  Plan& plan_;
  std::vector<Index> position_, seen_, unmerged_;
  std::vector<std::size_t> column_;
};

}  // namespace

Plan make_plan(const Family& family, const Graph& graph, const Tree& tree, const PivotChoice& pivots,
               bool symmetric) {
  Plan plan;
  plan.size = family.size;
  plan.sides = symmetric ? 1 : 2;
  plan.column_at = tree.order;
  for (Index column : tree.order) plan.row_at.push_back(pivots.row[column]);
  plan.odd = is_odd(pivots.row);
  plan.updates = tree.updates * plan.sides;
  Planner planner(graph, tree, plan);
  planner.group_pivots();
  planner.find_rows(pivots.opens_pair);
  planner.assign_slots();
  planner.place_parts(family, pivots.block);
  planner.find_links();
  planner.count_summands();
  planner.lay_out();
  cut_segments(plan);
  return plan;
}

}  // namespace cofactor
