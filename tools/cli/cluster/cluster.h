/* The ranks of an MPI job. Every rank reads the input and solves its share; the leader writes. Outside
 * mpirun there is one rank, and all of this does nothing. */
#ifndef MANYMIN_CLUSTER_H
#define MANYMIN_CLUSTER_H

#include "../../mpi/transport.h"
#include "base/cli.h"

extern Placement cluster;

static inline bool is_leader(void) {
    return cluster.rank == 0;
}

/* Tasks that MPI does not join are refused, unless they are `sharded` by hand. */
void cluster_join(bool sharded);
void cluster_leave(void);

/* The leader's bytes, on every rank. */
void cluster_share(void *bytes, size_t size);
/* On the leader, every rank's bytes end to end, with *size their total. Elsewhere, `bytes` as they were. */
const void *cluster_gather(const void *bytes, size_t *size);

/* Replaces each number by its sum over the ranks; a manymin_exchange. */
int cluster_sum(void *unused, double *numbers, size_t count);
double slowest_rank(double seconds);

#endif
