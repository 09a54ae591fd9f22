// An immutable schedule for P·A·Q = L·D·U, or L·D·Lᵀ, with fixed pivots. Every address in it is static.
//
// A *column* of height h holds a pivot and the h - 1 entries below it. For LU a second *side* follows, with
// the entries right of the pivot (its first place is unused). A *block* is columns of falling height.
// L·D·Lᵀ may have *pairs*: two consecutive columns with the same later rows, whose pivot is 2×2.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "plan/tree.hpp"

namespace cofactor {

struct Pivot {
  std::uint32_t rows;  // where its later rows start in Plan::row and Plan::row_slot
  Index below;         // how many they are
  Index slot;          // of its own row
  Index diagonal_parts, other_parts;
  bool opens_pair;
  // A *link* is a sparse pivot, or the first of a pair, with one later row and no fill.
  bool is_link : 1;
  bool hands_on : 1;         // its update to the next link, which is its parent
  bool gathers : 1;          // updates from other children than that
  std::uint16_t near_parts;  // a link's first other parts, which are right below the diagonal
};

// One part of an entry of A. It is added to a pivot's column just before that pivot is used.
struct Part {
  Index term, place;
};

// A sparse task is a subtree of narrow pivots, which update their targets one by one.
// A dense task is a front: pivots that share their rows, and update the rest by matrix products.
// Both leave a block of updates for their parent, which is dense.
struct Task {
  Index first, last;
  bool dense;
  std::size_t block = 0;                            // its offset in the workspace
  std::size_t parts = 0, program = 0, factors = 0;  // where its share of each starts
  std::vector<Index> relative = {};  // the place of each of the block's rows in the parent's front
  std::vector<Index> children = {};
  Index hands_over = kAbsent;  // the segment that it ends, if it has a parent in another
};

// Tasks that one thread runs in order, once the segments below them are done.
struct Segment {
  std::vector<Index> tasks;
  Index parent = kAbsent;
  double work = 0;
};

struct Plan {
  Index size = 0, sides = 1;
  std::vector<Index> row_at, column_at;  // of A, by position
  bool odd = false;                      // whether det A = -Π pivots

  std::vector<Pivot> pivots;
  std::vector<Index> row, row_slot;  // positions, and slots: rows not live at the same time share one
  std::vector<Part> parts;           // pivot by pivot, the diagonal's first
  std::vector<Index> part_source;    // the family's part
  std::vector<Index> summands;       // by position: about how many roundings add up on its diagonal
  std::vector<Task> tasks;
  std::vector<Segment> segments;       // children first; none if the work is too little to share
  std::vector<std::uint32_t> program;  // for each sparse pivot: its column's offset, then its targets'

  Index slots = 0, tallest = 1;
  std::size_t scratch = 0;  // the start of the workspace: sparse columns, which are zero between uses
  std::size_t panel = 0;    // the offset of a front's pivot columns
  std::size_t workspace = 0, factor_entries = 0;
  double updates = 0;

  std::span<const Index> rows_below(Index k) const {
    return {row.data() + pivots[k].rows, static_cast<std::size_t>(pivots[k].below)};
  }
  // Where column j starts, in a block whose first column has this height.
  std::size_t column_offset(std::size_t height, std::size_t j) const {
    return sides * (j * (2 * height + 1 - j) / 2);
  }
};

// All by column of the family.
struct PivotChoice {
  std::span<const Index> row;
  std::span<const Index> block;  // if given, entries between blocks are left out: a determinant ignores them
  std::vector<bool> opens_pair;  // or empty
};

Plan make_plan(const Family& family, const Graph& graph, const Tree& tree, const PivotChoice& pivots,
               bool symmetric);

// Cuts the tree of tasks into segments of like work.
void cut_segments(Plan& plan);

}  // namespace cofactor
