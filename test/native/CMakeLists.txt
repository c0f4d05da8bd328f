file(GLOB TEST_SOURCES CONFIGURE_DEPENDS *_test.c)
add_executable(native_tests runner.c ${TEST_SOURCES})
target_link_libraries(native_tests PRIVATE evint_objects)
target_compile_definitions(native_tests PRIVATE LINKED_WITH_EVINT)

# Stands in for other people's native libraries. It does not link against evint.
add_library(evint_fixtures SHARED fixtures.c handlers.c descriptors.c library.c)
target_link_libraries(evint_fixtures PRIVATE Threads::Threads)
target_include_directories(evint_fixtures PRIVATE ${CMAKE_SOURCE_DIR}/native)

# evint itself, with a C library that fails on request.
add_library(evint_faults SHARED faults.c)
target_link_libraries(evint_faults PRIVATE evint_objects ${CMAKE_DL_LIBS})
target_link_options(evint_faults PRIVATE
  LINKER:--exclude-libs,ALL LINKER:--version-script=${CMAKE_SOURCE_DIR}/native/exports.map)

add_library(evint_slow_signals SHARED slow_signals.c)
target_link_libraries(evint_slow_signals PRIVATE ${CMAKE_DL_LIBS})

add_library(evint_oracle SHARED oracle.c)
target_link_libraries(evint_oracle PRIVATE $<IF:$<BOOL:${ON_GLIBC}>,ev,${LIBEV_ARCHIVE}>)

foreach(library evint_fixtures evint_faults)
  target_link_options(${library} PRIVATE LINKER:-z,nodelete)
endforeach()
set_target_properties(native_tests evint_fixtures evint_faults evint_slow_signals evint_oracle PROPERTIES
  RUNTIME_OUTPUT_DIRECTORY ${CMAKE_BINARY_DIR} LIBRARY_OUTPUT_DIRECTORY ${CMAKE_BINARY_DIR})
