sdis_add_kernel(links links_kernel reed_solomon.cc bindings/codes.cc)
target_link_libraries(links_kernel PRIVATE fec::fec)
