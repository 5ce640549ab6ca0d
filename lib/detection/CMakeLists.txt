sdis_add_kernel(detection detection_kernel smoother.cc carrier_search.cc
  demodulator.cc detector.cc frequency_step.cc m_algorithm.cc pacing.cc pulse.cc replica.cc
  search.cc soft_bits.cc traceback.cc tracker.cc whitening.cc bindings/demodulator.cc)
target_link_libraries(detection_kernel PRIVATE dsp)
