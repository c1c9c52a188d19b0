# One program for each C file among the unit tests, the benchmarks and the examples.
add_library(internals STATIC $<TARGET_OBJECTS:objects>)
target_link_libraries(internals INTERFACE objects)

function(add_programs pattern prefix)
  file(GLOB files CONFIGURE_DEPENDS ${pattern})
  foreach(file IN LISTS files)
    get_filename_component(name ${file} NAME_WE)
    add_executable(${prefix}${name} ${file})
    target_link_libraries(${prefix}${name} PRIVATE ${ARGN})
    if(name MATCHES "^test_")
      add_test(NAME ${name} COMMAND ${name})
      set_property(TEST ${name} PROPERTY ENVIRONMENT ASAN_OPTIONS=fast_unwind_on_malloc=0
                                                     LSAN_OPTIONS=suppressions=${PROJECT_SOURCE_DIR}/tests/leaks.supp)
    endif()
  endforeach()
endfunction()

add_programs(benchmarks/*.c benchmark_ internals)
add_programs(examples/*.c example_ flotsam m)
add_programs(tests/clients/*.c client_ flotsam m)

pkg_check_modules(CMOCKA IMPORTED_TARGET cmocka)
if(CMOCKA_FOUND)
  add_programs(tests/unit/test_*.c "" internals PkgConfig::CMOCKA)
else()
  message(STATUS "Without cmocka, the unit tests are left out")
endif()

# Linking the fuzzer takes Clang. Compiling it here keeps it in step with the code, and in reach of the lint.
file(GLOB fuzz_sources CONFIGURE_DEPENDS tests/fuzz/*.c)
add_library(fuzz_objects OBJECT ${fuzz_sources})
target_link_libraries(fuzz_objects PRIVATE objects)
