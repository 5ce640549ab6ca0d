sdis_add_kernel(detection detection_kernel alphabet.cc carrier_search.cc demodulator.cc frequency_step.cc
  line_table.cc lock_judge.cc m_algorithm.cc operating_point.cc pacing.cc pulse.cc pulse_filters.cc
  pulse_overlap.cc replica.cc carrier_beam.cc search.cc smoother.cc soft_bits.cc stationary_channel.cc traceback.cc tracker.cc
  tracking.cc varying_channel.cc whitening.cc bindings/demodulator.cc)
target_link_libraries(detection_kernel PRIVATE dsp)
