// The Cholesky factor of a banded Hermitian matrix.
#pragma once

#include "sdis_gr/dsp/planar.h"

namespace sdis_gr::dsp {

// The upper band, by rows: entry j of row p stands in column p + j. Columns may go on beyond the last row.
class UpperBand {
 public:
  static constexpr Index kPanel = 4;  // rows that are factored together
  static constexpr Index kVector = kMaxLanes / 2;

  // All zero, and at least so wide.
  void reset(Index rows, Index least_width);

  Index rows() const { return rows_; }
  Index width() const { return width_; }  // a multiple of kVector
  Index stride() const { return width_ + kMaxLanes; }
  Planar row(Index p) { return entries_.at(p * stride()); }

  // Replaces A by U, where U^H U = A.
  // No pivot falls below `least_pivot`, a known bound on the eigenvalues. Since a cut band may break that,
  // no entry grows beyond `largest` either, and all stays finite.
  void factor(float least_pivot, float largest);

 private:
  Index rows_ = 0;
  Index width_ = 0;
  PlanarBuffer entries_;  // with zeros after each row
};

}  // namespace sdis_gr::dsp
