#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <vector>

namespace sdis_gr::paper {

// The paper's stack P: D rows, with the indices of the best (d') and the worst (d'') always at hand.
//
// Two tournament trees share one array. A key is a row's metric with the row's index
// in its lowest bits, so that changing a row takes log D comparisons and no branches.
class PathStack {
 public:
  static constexpr int kMaxRows = 1 << 14;
  static constexpr int kNoParent = 0;

  // A path is held as its last pair and the path that it extends.
  struct Row {
    double metric = -1e300;
    int parent = kNoParent;
    int pair = 0;
  };

  explicit PathStack(int size) : rows_(size), tree_(2 * rows_.size()) {
    for (size_t index = 0; index < rows_.size(); ++index) {
      const double key = key_of(rows_[index].metric, index);
      tree_[rows_.size() + index] = Winners{key, -key};
    }
    for (size_t node = rows_.size() - 1; node > 0; --node) {
      tree_[node] = tree_[2 * node] > tree_[2 * node + 1] ? tree_[2 * node] : tree_[2 * node + 1];
    }
  }

  const Row& worst() const { return rows_[row_of(-tree_[1][1])]; }

  Row replace_worst(const Row& row) { return replace(row_of(-tree_[1][1]), row); }

  Row pop_best() { return replace(row_of(tree_[1][0]), Row{}); }

  void shift_metrics(double amount) {
    for (size_t index = 0; index < rows_.size(); ++index) {
      replace(index, {rows_[index].metric + amount, rows_[index].parent, rows_[index].pair});
    }
  }

 private:
  using Winners = double __attribute__((vector_size(16)));  // the best key, and the worst one negated

  // An index is kept inverted in a negative key, so that among equal metrics the later row is always better.
  static size_t row_of(double key) {
    int64_t bits = 0;
    std::memcpy(&bits, &key, sizeof bits);
    return static_cast<size_t>(bits ^ bits >> 63) % kMaxRows;
  }

  static double key_of(double metric, size_t index) {
    int64_t bits = 0;
    std::memcpy(&bits, &metric, sizeof bits);
    bits = (bits & -kMaxRows) | ((static_cast<int64_t>(index) ^ bits >> 63) & (kMaxRows - 1));
    std::memcpy(&metric, &bits, sizeof bits);
    return metric;
  }

  Row replace(size_t index, const Row& row) {
    const Row old = rows_[index];
    rows_[index] = row;
    const double key = key_of(row.metric, index);
    Winners winners{key, -key};
    Winners* tree = tree_.data();
    for (size_t node = rows_.size() + index; node > 1; node /= 2) {
      tree[node] = winners;
      winners = winners > tree[node ^ 1] ? winners : tree[node ^ 1];
    }
    tree[1] = winners;
    return old;
  }

  std::vector<Row> rows_;
  std::vector<Winners> tree_;
};

}  // namespace sdis_gr::paper
