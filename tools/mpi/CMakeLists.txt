# A module of its own, so that a plain start never loads MPI.
add_library(manymin_mpi MODULE transport.c)
set_target_properties(manymin_mpi PROPERTIES PREFIX "")
target_link_libraries(manymin_mpi PRIVATE MPI::MPI_C)
