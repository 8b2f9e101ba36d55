#include "cluster/cluster.h"

#include "base/failure.h"

#include <dlfcn.h>
#include <libgen.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

Placement cluster = {0, 1, 0, 1};
static const Transport *transport;

/* How many ranks a launcher says that it started, and in *name where it says so. */
static long ranks_launched(const char **name) {
    static const char *const sizes[] = {"OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE",
                                        "SLURM_STEP_NUM_TASKS"};
    const char *choice = getenv("MANYMIN_MPI");
    for (size_t i = 0; i < COUNT_OF(sizes) && !(choice && !strcmp(choice, "off")); i++) {
        const char *size = getenv(*name = sizes[i]);
        if (size) return strtol(size, NULL, 10);
    }
    return 1;
}

#define REMEDY                                                                                               \
    "Use the mpirun of the MPI that manymin was built with, or srun --mpi=pmix; or give each task its own --shard"

/* The module lies beside the program in a build folder, and under its library folder once installed. */
static void *open_module(void) {
    char program[PATH_MAX] = "";
    if (readlink("/proc/self/exe", program, sizeof program - 1) < 0) return NULL;
    const char *folder = dirname(program), *beside = format_text("%s/manymin_mpi.so", folder);
    return dlopen(access(beside, F_OK) == 0 ? beside
                                            : format_text("%s/" MODULE_FOLDER "/manymin_mpi.so", folder),
                  RTLD_NOW | RTLD_GLOBAL);
}

static void abort_all_ranks(int status) {
    if (transport) transport->abort(status);
}

void cluster_join(bool sharded) {
    const char *name = NULL;
    long ranks = ranks_launched(&name);
    if (ranks <= 1) return;
    if (!strcmp(name, "SLURM_STEP_NUM_TASKS") && !getenv("PMIX_RANK")) {
        if (sharded) return;
        die(EXIT_SYSTEM, "srun started %ld tasks without MPI, so each would do the whole job. " REMEDY,
            ranks);
    }
    void *module = open_module();
    if (!module)
        die(EXIT_SYSTEM,
            "this was started as several ranks, but has no MPI (%s); build with libopenmpi-dev, or use --shard",
            dlerror());
    transport = dlsym(module, "manymin_transport");
    cluster = transport->join();
    if (cluster.size != ranks && !(cluster.size == 1 && sharded))
        die(EXIT_SYSTEM,
            "the launcher started %ld ranks (%s), but MPI sees %d, so the job would be done several times. " REMEDY,
            ranks, name, cluster.size);
    speaker.rank = cluster.rank;
    at_failure(abort_all_ranks);
}

void cluster_leave(void) {
    if (transport) transport->leave();
    transport = NULL;
}

void cluster_share(void *bytes, size_t size) {
    if (!is_leader()) transport->receive(0, bytes, size);
    for (int rank = 1; is_leader() && rank < cluster.size; rank++)
        transport->send(rank, bytes, size);
}

const void *cluster_gather(const void *bytes, size_t *size) {
    if (!is_leader()) {
        transport->send(0, size, sizeof *size);
        transport->send(0, bytes, *size);
    }
    if (!is_leader() || cluster.size == 1) return bytes;
    char *all = allocate(*size, 1);
    if (*size) memcpy(all, bytes, *size);
    for (int rank = 1; rank < cluster.size; rank++) {
        size_t more = 0;
        transport->receive(rank, &more, sizeof more);
        all = reallocate(all, *size + more, 1);
        transport->receive(rank, all + *size, more);
        *size += more;
    }
    return all;
}

int cluster_sum(void *unused, double *numbers, size_t count) {
    (void)unused;
    size_t size = count * sizeof *numbers;
    const double *all = cluster_gather(numbers, &size);
    for (size_t i = count; i < size / sizeof *numbers; i++)
        numbers[i % count] += all[i];
    cluster_share(numbers, count * sizeof *numbers);
    return 0;
}

double slowest_rank(double seconds) {
    size_t size = sizeof seconds;
    const double *all = cluster_gather(&seconds, &size);
    double slowest = 0;
    for (size_t i = 0; i < size / sizeof seconds; i++)
        slowest = all[i] > slowest ? all[i] : slowest;
    return slowest;
}
