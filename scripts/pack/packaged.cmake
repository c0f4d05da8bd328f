# Builds the library as the packages ship it. scripts/pack/binary.ts checks the result.

# With a run path, the stand-ins below would be loaded instead of the real ones.
set_target_properties(evint PROPERTIES SKIP_BUILD_RPATH ON C_VISIBILITY_PRESET hidden)
# A build id would be a hash of the debugging information too, and so of this folder's path.
target_link_options(evint PRIVATE LINKER:--strip-all LINKER:--no-undefined LINKER:--build-id=none)
target_compile_options(evint_objects PRIVATE -ffile-prefix-map=${CMAKE_SOURCE_DIR}/=)

function(link_old_library name prefixes)
  set(library ${CMAKE_BINARY_DIR}/old/${name})
  execute_process(
    COMMAND sh ${CMAKE_CURRENT_LIST_DIR}/old_library.sh ${CMAKE_C_COMPILER} ${CMAKE_OBJDUMP} ${prefixes} ${library}
    RESULT_VARIABLE FAILED)
  if(FAILED)
    message(FATAL_ERROR "could not make ${library}")
  endif()
  target_link_libraries(evint PRIVATE ${library})
endfunction()

# Makes it need only glibc 2.17, although it is linked against a newer one.
if(ON_GLIBC)
  link_old_library(libpthread.so.0 "pthread_|sem_")
  link_old_library(libdl.so.2 "dlopen|dladdr")
  target_sources(evint PRIVATE ${CMAKE_CURRENT_LIST_DIR}/old_stat.c)
endif()
