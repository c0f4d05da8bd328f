cmake_minimum_required(VERSION 3.18)
project(evint C)

option(EVINT_DEVELOP "Treat warnings as errors, and build the tests' C code too" OFF)
option(EVINT_PACKAGED "Build the library as the packages ship it: stripped, and for old versions of glibc" OFF)
set(EVINT_SANITIZE "" CACHE STRING "What to pass to -fsanitize=, such as address,undefined or thread")

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE RelWithDebInfo)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

find_library(LIBEV_ARCHIVE libev.a)
find_path(LIBEV_HEADERS ev.h)
if(NOT LIBEV_ARCHIVE OR NOT LIBEV_HEADERS)
  message(FATAL_ERROR "evint needs libev.a and ev.h. On Debian and Ubuntu: apt-get install libev-dev")
endif()
find_package(Threads REQUIRED)
include(CheckSymbolExists)
check_symbol_exists(__GLIBC__ features.h ON_GLIBC)

add_compile_definitions(_GNU_SOURCE)
# libev's watchers are used through pointers to their common head.
add_compile_options(-Wall -Wextra -fno-strict-aliasing)
if(EVINT_DEVELOP)
  add_compile_options(-Werror)
endif()
if(EVINT_SANITIZE)
  add_compile_options(-fsanitize=${EVINT_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${EVINT_SANITIZE})
  # TSan does not model fences. Ours orders loads that JavaScript makes, which it does not see either.
  add_compile_options($<$<C_COMPILER_ID:GNU>:-Wno-tsan>)
endif()

file(GLOB SOURCES CONFIGURE_DEPENDS native/*/*.c)
add_library(evint_objects OBJECT ${SOURCES})
set_target_properties(evint_objects PROPERTIES C_VISIBILITY_PRESET hidden)
target_include_directories(evint_objects PUBLIC native native/include ${LIBEV_HEADERS})
target_link_libraries(evint_objects PUBLIC ${LIBEV_ARCHIVE} Threads::Threads ${CMAKE_DL_LIBS})

# The calls of libev's that are intercepted, most of them in native/loop/libev_calls.c.
foreach(symbol stderr abort __assert_fail epoll_create1 epoll_ctl epoll_wait poll select nanosleep syscall
               mmap timerfd_create)
  target_link_options(evint_objects INTERFACE LINKER:--wrap=${symbol})
endforeach()

# nodelete: Deno unloads libraries at exit and with each Worker, under running threads and handlers.
# now: a signal handler must not be the first to resolve a symbol.
add_library(evint SHARED)
target_link_libraries(evint PRIVATE evint_objects)
target_link_options(evint PRIVATE
  LINKER:--exclude-libs,ALL LINKER:--version-script=${CMAKE_SOURCE_DIR}/native/exports.map
  LINKER:-z,nodelete LINKER:-z,now LINKER:-z,text)

# Workers find the copy that is already loaded by its SONAME, which ends in the ABI number.
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS native/include/evint.h)
file(STRINGS native/include/evint.h ABI REGEX "^#define EVINT_ABI ")
string(REGEX MATCH "[0-9]+" ABI "${ABI}")
set_target_properties(evint PROPERTIES SOVERSION ${ABI})
if(NOT ON_GLIBC)
  # musl ignores SONAMEs, so there they look for a global symbol. With its symbols global, another version of
  # the library could take over this one's calls of its own functions.
  target_link_options(evint PRIVATE LINKER:--defsym=evint_abi_${ABI}=evint_abi LINKER:-Bsymbolic)
endif()

if(EVINT_PACKAGED)
  include(scripts/pack/packaged.cmake)
endif()
if(EVINT_DEVELOP)
  add_subdirectory(test/native)
endif()
