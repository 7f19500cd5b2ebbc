foreach(name indicator_sum gaussian_sum genz grid ranked)
  add_executable(${name} cpp/${name}.cpp)
  target_link_libraries(${name} plain)
  add_test(NAME benchmark_${name} COMMAND ${name} --points 64 --boxes 64 --repeats 1 --json)
endforeach()
# It counts the operations that the engine really does.
target_include_directories(gaussian_sum PRIVATE ${PROJECT_SOURCE_DIR}/cpp/src)
