// The elimination tree of an ordered graph, and the number of entries below each pivot.
#pragma once

#include <span>
#include <vector>

#include "plan/cancellation.hpp"
#include "plan/graph.hpp"

namespace cofactor {

// Up to this many rows, a pivot's targets stay in the first-level cache, and a front would not pay.
inline constexpr Index kWidestSparse = 20;

// Everything is by position in `order`, which is a postorder.
struct Tree {
  std::vector<Index> order, parent, below;
  double updates = 0;  // multiply-adds of one triangle
};

Tree elimination_tree(const Graph& graph, std::span<const Index> order, const Cancellation& cancellation);

}  // namespace cofactor
