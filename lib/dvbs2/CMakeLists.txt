sdis_add_kernel(dvbs2 dvbs2_kernel bch.cc header_search.cc ldpc.cc mixer.cc phase_walk.cc scores.cc soft_detector.cc
  bindings/receiver.cc)
