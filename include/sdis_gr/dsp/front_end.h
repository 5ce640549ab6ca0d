// Raw IQ to baseband: scaling, DC removal, tuning and resampling.
#pragma once

#include <vector>

#include "sdis_gr/dsp/low_pass_bank.h"

namespace sdis_gr::dsp {

class FrontEnd {
 public:
  struct Options {
    double frequency = 0;    // cycles per input sample, moved to zero
    double step = 1;         // input samples per output sample; at exactly 1 only a stop band is filtered
    double passband = 0.35;  // cycles per output sample that stay flat and free of aliases
    double stopband = 0;     // where it must begin, if a neighbour is to be filtered out
    double scale = 1;
    std::complex<double> dc;  // first estimate, in input units
    double dc_weight = 0;     // how many input samples that estimate is worth
  };

  struct Part {
    const Complex* samples;
    Index count;
  };

  explicit FrontEnd(const Options& options);

  // Output m lies at input position m * step. The DC estimate moves after each part, and within it after each
  // `frame` of samples unless that is 0.
  std::vector<Complex> push(const std::vector<Part>& parts, Index frame);

  // The remaining outputs up to the last input.
  std::vector<Complex> flush();

 private:
  void design_filters();
  void take_frame(const Complex* samples, Index count, std::vector<Complex>& out);
  void append_tuned(const Complex* samples, Index count);
  void drain(std::vector<Complex>& out);

  Options options_;
  std::complex<double> dc_;  // scaled
  std::complex<double> dc_error_sum_;
  LowPassBank bank_;  // empty if no resampling is needed
  PlanarBuffer tuned_;
  PlanarBuffer nco_;  // over one piece
  Index held_ = 0;    // in tuned_
  Index origin_ = 0;  // input position of tuned_[0]
  Index taken_ = 0;
  Index given_ = 0;
};

}  // namespace sdis_gr::dsp
