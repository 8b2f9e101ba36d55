/* What the command needs of MPI. A failure ends the job, by MPI's own default. */
#ifndef MANYMIN_TRANSPORT_H
#define MANYMIN_TRANSPORT_H

#include <stddef.h>

typedef struct {
    int rank, size;
    int local_rank, local_size; /* on this machine */
} Placement;

typedef struct {
    Placement (*join)(void);
    void (*send)(int to, const void *bytes, size_t size);
    void (*receive)(int from, void *bytes, size_t size);
    void (*leave)(void);
    void (*abort)(int status);
} Transport;

#endif
