#include "transport.h"

#include <mpi.h>

/* MPI counts in ints. */
enum { PIECE = 1 << 30 };

static Placement join(void) {
    Placement placement;
    MPI_Comm machine;
    MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &(int){0});
    MPI_Comm_rank(MPI_COMM_WORLD, &placement.rank);
    MPI_Comm_size(MPI_COMM_WORLD, &placement.size);
    MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, placement.rank, MPI_INFO_NULL, &machine);
    MPI_Comm_rank(machine, &placement.local_rank);
    MPI_Comm_size(machine, &placement.local_size);
    MPI_Comm_free(&machine);
    return placement;
}

static void send_bytes(int to, const void *bytes, size_t size) {
    for (size_t done = 0; done < size; done += PIECE)
        MPI_Send((const char *)bytes + done, size - done < PIECE ? (int)(size - done) : PIECE, MPI_BYTE, to,
                 0, MPI_COMM_WORLD);
}

static void receive_bytes(int from, void *bytes, size_t size) {
    for (size_t done = 0; done < size; done += PIECE)
        MPI_Recv((char *)bytes + done, size - done < PIECE ? (int)(size - done) : PIECE, MPI_BYTE, from, 0,
                 MPI_COMM_WORLD, MPI_STATUS_IGNORE);
}

static void leave(void) {
    MPI_Finalize();
}

static void abort_job(int status) {
    MPI_Abort(MPI_COMM_WORLD, status);
}

__attribute__((visibility("default")))
const Transport manymin_transport = {join, send_bytes, receive_bytes, leave, abort_job};
