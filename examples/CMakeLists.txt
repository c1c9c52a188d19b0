# Builds the example against an installed Flotsam: cmake -B build -DCMAKE_PREFIX_PATH=PREFIX
cmake_minimum_required(VERSION 3.18)
project(membrane LANGUAGES C)

find_package(Flotsam 1 REQUIRED)
add_executable(membrane membrane.c)
target_link_libraries(membrane PRIVATE Flotsam::flotsam m)
