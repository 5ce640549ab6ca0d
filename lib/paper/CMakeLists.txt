sdis_add_kernel(paper paper_kernel arithmetic.cc belief.cc examination.cc filters.cc iteration.cc reliability.cc
  bindings/iteration.cc)
