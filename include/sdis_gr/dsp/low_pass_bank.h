// The polyphase low-pass filter of a resampler: a sinc under Blackman's window.
#pragma once

#include <vector>

#include "sdis_gr/dsp/vector_ops.h"

namespace sdis_gr::dsp {

class LowPassBank {
 public:
  LowPassBank() = default;

  // It passes a band of `width` cycles a sample, for steps of up to 4/3 over that. See FilterBank for the
  // rest.
  LowPassBank(double width, Index length, Index phases);

  FilterBank filters() const { return {taps_.data() + zeros_, length_, length_ + zeros_, phases_}; }
  Index length() const { return length_; }

  // Samples from the first that a filter reads to the last one before its output.
  Index lead() const { return length_ / 2 - 1; }

 private:
  Index length_ = 0;
  Index phases_ = 0;
  Index zeros_ = 0;
  std::vector<float> taps_;
};

}  // namespace sdis_gr::dsp
