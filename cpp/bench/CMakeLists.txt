# Timings of parts that Python cannot reach alone. `make bench` builds them, on the fastest level.
list(GET levels -1 level)
add_executable(time_gram_column EXCLUDE_FROM_ALL time_gram_column.cpp)
slabwise_link_private(time_gram_column ${level})
