# Builds the library as the packages ship it. scripts/pack/binary.ts checks the result.

# With a run path, the stand-in below would be loaded instead of the real thing.
set_target_properties(evint PROPERTIES SKIP_BUILD_RPATH ON C_VISIBILITY_PRESET hidden)
# A build id would be a hash of the debugging information too, and so of this folder's path.
target_link_options(evint PRIVATE LINKER:--strip-all LINKER:--no-undefined LINKER:--build-id=none)
target_compile_options(evint_objects PRIVATE -ffile-prefix-map=${CMAKE_SOURCE_DIR}/=)

# Makes it need only glibc 2.17, although it is linked against a newer one.
if(ON_GLIBC)
  set(OLD_LIBPTHREAD ${CMAKE_BINARY_DIR}/old/libpthread.so.0)
  execute_process(
    COMMAND sh ${CMAKE_CURRENT_LIST_DIR}/old_libpthread.sh ${CMAKE_C_COMPILER} ${CMAKE_OBJDUMP} ${OLD_LIBPTHREAD}
    RESULT_VARIABLE FAILED)
  if(FAILED)
    message(FATAL_ERROR "could not make ${OLD_LIBPTHREAD}")
  endif()
  target_sources(evint PRIVATE ${CMAKE_CURRENT_LIST_DIR}/old_stat.c)
  target_link_libraries(evint PRIVATE ${OLD_LIBPTHREAD})
endif()
