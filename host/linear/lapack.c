#include "linear/lapack.h"

#include <dlfcn.h>
#include <pthread.h>
#include <string.h>

/* Below this order the unblocked routines are used, which start no threads and so round alike everywhere. */
enum { LARGEST_UNBLOCKED = 400 };

typedef void Factoriser(const int *, const int *, double *, const int *, int *, int *);

static struct {
    void (*cholesky)(const char *, const int *, double *, const int *, int *, size_t);
    Factoriser *unblocked, *blocked;
    void (*substitute)(const char *, const int *, const int *, const double *, const int *, const int *,
                       double *, const int *, int *, size_t);
} routines;

/* A library may be there and lack the routines, as an OpenBLAS built without LAPACK does. */
static void load(void) {
    static const char *const names[] = {"libopenblas.so.0", "liblapack.so.3", "libflexiblas.so.3",
                                        "libmkl_rt.so.2", "liblapack.so"};
    for (size_t i = 0; i < COUNT_OF(names) && !routines.cholesky; i++) {
        void *library = dlopen(names[i], RTLD_NOW | RTLD_LOCAL);
        if (!library) continue;
        void *found[] = {dlsym(library, "dpotf2_"), dlsym(library, "dgetf2_"), dlsym(library, "dgetrf_"),
                         dlsym(library, "dgetrs_")};
        if (found[0] && found[1] && found[2] && found[3]) memcpy(&routines, found, sizeof routines);
    }
}

bool lapack_load(Fault *fault) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, load);
    return routines.cholesky ||
           FAIL(fault, MANYMIN_DEVICE_FAILURE, "RBF models need LAPACK: 'apt install libopenblas0-pthread'");
}

size_t lapack_cholesky(double *matrix, size_t order, size_t stride) {
    int failure = 0;
    if (order) routines.cholesky("L", &(int){(int)order}, matrix, &(int){(int)stride}, &failure, 1);
    return failure ? (size_t)failure - 1 : order;
}

bool lapack_solve(double *matrix, size_t order, double *sides, size_t count, int *pivots) {
    int size = (int)order, failure = 0;
    bool small = order <= LARGEST_UNBLOCKED;
    (small ? routines.unblocked : routines.blocked)(&size, &size, matrix, &size, pivots, &failure);
    for (size_t done = 0, step = small ? 1 : count; done < count && !failure; done += step)
        routines.substitute("N", &size, &(int){(int)step}, matrix, &size, pivots, sides + done * order, &size,
                            &failure, 1);
    return !failure;
}
