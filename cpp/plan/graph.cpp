#include "plan/graph.hpp"

#include <Eigen/OrderingMethods>
#include <Eigen/SparseCore>
#include <algorithm>
#include <numeric>

namespace cofactor {

Graph symmetric_graph(const Family& family, std::span<const Index> pivot_row, std::span<const Index> block) {
  const std::vector<Index> vertex_of_row = inverse(pivot_row);
  return graph_of_edges(family.size, [&](auto visit) {
    for (Index j = 0; j < family.size; ++j) {
      for (Index e = family.column_start[j]; e < family.column_start[j + 1]; ++e) {
        const Index i = vertex_of_row[family.row[e]];
        if (i == j || (!block.empty() && block[i] != block[j])) continue;
        visit(j, i);
        if (!family.symmetric || pivot_row[i] != i || pivot_row[j] != j) {
          if (family.find(pivot_row[j], i) == kAbsent) visit(i, j);
        }
      }
    }
  });
}

// Leaves in turn, each followed by its neighbour if that is then a leaf. They make no fill, and approximate
// degrees miss some of them.
static std::vector<Index> peel_leaves(const Graph& graph, std::vector<bool>& is_peeled) {
  std::vector<Index> degree(graph.size()), order;
  for (Index vertex = 0; vertex < graph.size(); ++vertex)
    degree[vertex] = static_cast<Index>(graph.neighbours(vertex).size());
  for (Index start = graph.size(); start--;) {
    for (Index leaf = start, next; !is_peeled[leaf] && degree[leaf] <= 1; leaf = next) {
      is_peeled[leaf] = true, order.push_back(next = leaf);
      for (Index neighbour : graph.neighbours(leaf)) {
        if (!is_peeled[neighbour]) --degree[next = neighbour];
      }
    }
  }
  return order;
}

std::vector<Index> minimum_degree(const Graph& graph) {
  std::vector<bool> is_peeled(graph.size());
  std::vector<Index> order = peel_leaves(graph, is_peeled), kept, place(graph.size(), kAbsent);
  for (Index vertex = 0; vertex < graph.size(); ++vertex) {
    if (!is_peeled[vertex]) place[vertex] = static_cast<Index>(kept.size()), kept.push_back(vertex);
  }
  const auto size = static_cast<Index>(kept.size());
  if (!size) return order;
  // Eigen takes a vertex without a diagonal entry for a dense one, so each gets its own.
  Eigen::SparseMatrix<char, Eigen::ColMajor, Index> lower(size, size);
  lower.reserve(static_cast<Eigen::Index>(graph.adjacent.size() / 2) + size);
  std::vector<Index> rows;
  for (Index j = 0; j < size; ++j) {
    rows.assign(1, j);
    for (Index i : graph.neighbours(kept[j])) {
      if (place[i] > j) rows.push_back(place[i]);
    }
    std::sort(rows.begin(), rows.end());
    lower.startVec(j);
    for (Index i : rows) lower.insertBack(i, j) = 1;
  }
  lower.finalize();
  Eigen::AMDOrdering<Index>::PermutationType rest;
  Eigen::AMDOrdering<Index>()(lower.selfadjointView<Eigen::Lower>(), rest);
  for (Index j : rest.indices()) order.push_back(kept[j]);
  return order;
}

std::vector<Index> identity(Index size) {
  std::vector<Index> result(size);
  std::iota(result.begin(), result.end(), 0);
  return result;
}

std::vector<Index> inverse(std::span<const Index> permutation) {
  std::vector<Index> result(permutation.size());
  for (Index k = 0; k < static_cast<Index>(permutation.size()); ++k) result[permutation[k]] = k;
  return result;
}

bool is_odd(std::span<const Index> permutation) {
  std::vector<bool> seen(permutation.size());
  std::size_t cycles = 0;
  for (std::size_t first = 0; first < permutation.size(); ++first) {
    cycles += !seen[first];
    for (std::size_t k = first; !seen[k]; k = permutation[k]) seen[k] = true;
  }
  return (permutation.size() - cycles) % 2;
}

}  // namespace cofactor
