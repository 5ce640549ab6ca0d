add_library(dsp STATIC front_end.cc vector_ops.cc)
target_link_libraries(dsp PUBLIC kernel_options)
# The filters keep vectors in arrays, which targets without a fixed vector size do not allow.
target_compile_definitions(dsp PUBLIC "HWY_DISABLED_TARGETS=(HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128|HWY_RVV)")
set_target_properties(dsp PROPERTIES CXX_VISIBILITY_PRESET hidden)
sdis_add_kernel(dsp dsp_kernel bindings/front_end.cc)
target_link_libraries(dsp_kernel PRIVATE dsp)
