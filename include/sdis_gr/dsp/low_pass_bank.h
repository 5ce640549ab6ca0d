// The polyphase low-pass filter of a resampler or a matched filter.
#pragma once

#include <vector>

#include "sdis_gr/dsp/vector_ops.h"

namespace sdis_gr::dsp {

class LowPassBank {
 public:
  LowPassBank() = default;

  // A sinc under Blackman's window. It passes a band of `width` cycles a sample. See FilterBank for the rest.
  LowPassBank(double width, Index length, Index phases);

  // Of any response, given at `phases` points a sample from -length / 2 to length / 2. The length is a
  // multiple of kMaxLanes.
  LowPassBank(const std::vector<float>& response, Index phases);

  FilterBank filters() const { return {taps_.data(), length_, phases_}; }
  Index length() const { return length_; }

  // Samples from the first that a filter reads to the last one before its output.
  Index lead() const { return length_ / 2 - 1; }

 private:
  Index length_ = 0;
  Index phases_ = 0;
  AlignedFloats taps_;
};

}  // namespace sdis_gr::dsp
