// Row k of L is the union of the tree's paths from k's earlier neighbours up to k.
#include "plan/tree.hpp"

#include <algorithm>
#include <utility>

namespace cofactor {
namespace {

// Below a front, the widest child comes last, where it may join that front. Below a narrow pivot, the child
// with most descendants comes first, so that few columns wait for their updates and all stay in cache.
std::vector<Index> postorder(std::span<const Index> parent, std::span<const Index> below) {
  const auto size = static_cast<Index>(parent.size());
  std::vector<Index> descendants(size, 1), chosen(size, kAbsent);
  std::vector<bool> is_front(size);
  for (Index k = 0; k < size; ++k) {
    is_front[k] = is_front[k] || below[k] > kWidestSparse;
    if (parent[k] == kAbsent) continue;
    descendants[parent[k]] += descendants[k];
    if (is_front[k]) is_front[parent[k]] = true;
  }
  for (Index k = 0; k < size; ++k) {
    if (parent[k] == kAbsent) continue;
    const std::span<const Index> rank = is_front[parent[k]] ? below : descendants;
    if (Index& best = chosen[parent[k]]; best == kAbsent || rank[k] >= rank[best]) best = k;
  }
  // From the roots down, each subtree takes a range of positions; `free` is the end of what is left of it.
  std::vector<Index> position(size), free(size);
  Index roots_free = size;
  for (Index k = size; k--;) {
    if (const Index above = parent[k]; above != kAbsent && chosen[above] == k) {
      position[k] = position[above] - (is_front[above] ? 1 : descendants[above] - descendants[k]);
    } else {
      Index& end = above == kAbsent ? roots_free : free[above];
      position[k] = end - 1;
      end -= descendants[k];
    }
    free[k] = position[k] - (chosen[k] != kAbsent && is_front[k] ? descendants[chosen[k]] : 0);
  }
  return position;
}

// Liu's algorithm: k adopts the root of each earlier neighbour's subtree.
std::vector<Index> find_parents(const Graph& graph, std::span<const Index> order) {
  const std::vector<Index> step = inverse(order);
  std::vector<Index> parent(order.size(), kAbsent), ancestor(order.size(), kAbsent);
  for (Index k = 0; k < graph.size(); ++k) {
    for (Index neighbour : graph.neighbours(order[k])) {
      for (Index j = step[neighbour]; j < k;) {
        const Index next = std::exchange(ancestor[j], k);
        if (next == kAbsent) parent[j] = k;
        j = next == kAbsent ? k : next;
      }
    }
  }
  return parent;
}

// Gilbert, Ng and Peyton's counts, for a tree in postorder. Each path of row i adds 1 where it starts, and -1
// where it meets the path before it; the last ends at i. A column's count is then the sum over its subtree.
void count_rows(const Graph& graph, Tree& tree) {
  const std::vector<Index> step = inverse(tree.order);
  std::vector<Index> last_start(graph.size(), kAbsent), open = identity(graph.size());
  const auto lowest_open_ancestor = [&](Index j) {
    for (; open[j] != j; j = open[j]) open[j] = open[open[j]];
    return j;
  };
  for (Index k = 0; k < graph.size(); ++k) {
    for (Index neighbour : graph.neighbours(tree.order[k])) {
      const Index i = step[neighbour];
      if (i < k) continue;
      ++tree.below[k];
      --tree.below[last_start[i] == kAbsent ? i : lowest_open_ancestor(last_start[i])];
      last_start[i] = k;
    }
    if (tree.parent[k] != kAbsent) tree.below[open[k] = tree.parent[k]] += tree.below[k];
    tree.updates += 0.5 * tree.below[k] * (tree.below[k] + 1.0);
  }
}

Tree in_postorder(const Tree& tree) {
  const std::size_t size = tree.order.size();
  const std::vector<Index> position = postorder(tree.parent, tree.below);
  Tree result{std::vector<Index>(size), std::vector<Index>(size), std::vector<Index>(size), tree.updates};
  for (std::size_t k = 0; k < size; ++k) {
    result.order[position[k]] = tree.order[k];
    result.parent[position[k]] = tree.parent[k] == kAbsent ? kAbsent : position[tree.parent[k]];
    result.below[position[k]] = tree.below[k];
  }
  return result;
}

}  // namespace

Tree elimination_tree(const Graph& graph, std::span<const Index> order, const Cancellation& cancellation) {
  cancellation.poll();
  Tree tree = in_postorder(
      {{order.begin(), order.end()}, find_parents(graph, order), std::vector<Index>(order.size())});
  cancellation.poll();
  count_rows(graph, tree);
  return in_postorder(tree);
}

}  // namespace cofactor
