# The compiled search. Where this cannot be built, pyproject.toml falls back on a pure wheel.
cmake_minimum_required(VERSION 3.18)
project(ocr_kernel LANGUAGES CXX)

option(OCR_SANITISE "Build with the address and undefined-behaviour sanitisers" OFF)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
if(NOT MSVC)
  set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG") # -O3 builds more slowly, and runs no faster.
endif()

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)
execute_process(
  COMMAND "${Python_EXECUTABLE}" -c
          "from importlib.metadata import files; print(next(f for f in files('cmeel-eigen') if f.match('Eigen/Core')).locate().parents[1].as_posix(), end='')"
  OUTPUT_VARIABLE EIGEN_HEADERS)

include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-fcx-limited-range HAS_LIMITED_RANGE)

# One module per instruction set, so that no AVX2 code is ever linked into the baseline's.
function(add_kernel name space)
  nanobind_add_module(${name} NOMINSIZE NOSTRIP NB_SUPPRESS_WARNINGS kernel/bindings.cpp ${ARGN})
  target_include_directories(${name} SYSTEM PRIVATE "${EIGEN_HEADERS}")
  target_compile_definitions(${name} PRIVATE OCR_NAMESPACE=${space} Eigen=${space}_eigen EIGEN_DONT_PARALLELIZE)
  target_link_libraries(${name} PRIVATE Threads::Threads)
  if(MSVC)
    target_compile_options(${name} PRIVATE /utf-8 /bigobj)
  elseif(HAS_LIMITED_RANGE)
    # Complex products without the rescue of infinities. Never -ffast-math: NaN ends a bad start.
    target_compile_options(${name} PRIVATE -fcx-limited-range -fno-math-errno)
  endif()
  if(OCR_SANITISE)
    target_compile_options(${name} PRIVATE -O1 -g1 -UNDEBUG -fsanitize=address,undefined -fno-sanitize-recover=all)
    target_link_options(${name} PRIVATE -fsanitize=address,undefined)
  endif()
  install(TARGETS ${name} LIBRARY DESTINATION ocr_core)
endfunction()

add_kernel(_kernel ocr_baseline kernel/check.cpp)
target_compile_definitions(_kernel PRIVATE OCR_BASELINE)

include(CheckCXXSourceCompiles)
check_cxx_source_compiles("#if !defined(__x86_64__) && !defined(_M_X64)\n#error\n#endif\nint main() {}" IS_X86_64)
if(IS_X86_64 AND NOT OCR_SANITISE)
  add_kernel(_kernel_avx2 ocr_avx2)
  target_compile_options(_kernel_avx2 PRIVATE "$<IF:$<CXX_COMPILER_ID:MSVC>,/arch:AVX2,-mavx2;-mfma>")
endif()
