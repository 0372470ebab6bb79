cmake_minimum_required(VERSION 3.18...3.30)
project(fastca LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module ${SKBUILD_SABI_COMPONENT})
if(NOT MSVC)
  add_compile_options("SHELL:-include cstdio")  # which nanobind 3.1 needs, and the limited API does not bring
endif()
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS kernels/cpu/*.cpp)

# One extension module for each instruction set. In a single module the linker could pick the
# AVX-512 copy of a shared inline function for every caller.
function(add_kernels variant)
  nanobind_add_module(_kernels_${variant} STABLE_ABI NOMINSIZE ${sources})
  target_compile_definitions(_kernels_${variant} PRIVATE FASTCA_MODULE=_kernels_${variant})
  target_compile_options(_kernels_${variant} PRIVATE ${ARGN})
  if(NOT MSVC)
    # No fused multiply-add, so that every variant rounds alike.
    target_compile_options(_kernels_${variant} PRIVATE -ffp-contract=off -Wall -Wextra)
  endif()
  if(MINGW)
    # Python does not look for MinGW's own libraries, and GCC does not align the stack for AVX there.
    target_link_options(_kernels_${variant} PRIVATE -static)
    target_compile_options(_kernels_${variant} PRIVATE -Wa,-muse-unaligned-vector-move)
  endif()
  target_link_libraries(_kernels_${variant} PRIVATE Threads::Threads)
  install(TARGETS _kernels_${variant} LIBRARY DESTINATION fastca/backends)
endfunction()

if(NOT MSVC)
  set_source_files_properties(kernels/cpu/module.cpp PROPERTIES COMPILE_OPTIONS -O1)  # glue, and slow to optimise
endif()

add_kernels(generic)

include(CheckCXXSourceCompiles)
check_cxx_source_compiles("
  #if !defined(__x86_64__) && !defined(_M_X64)
  #error
  #endif
  int main() {}" FASTCA_X86_64)

if(FASTCA_X86_64 AND MSVC)
  add_kernels(avx2 /arch:AVX2)
  add_kernels(avx512 /arch:AVX512)
elseif(FASTCA_X86_64)
  add_kernels(avx2 -mavx2)
  add_kernels(avx512 -mavx512f -mavx512bw -mavx512vl -mavx512dq -mprefer-vector-width=512)
endif()
