/* Matrix products by CLBlast, which is loaded at its first use. */
#include "device/opencl.h"

#ifdef WITH_CLBLAST

#include <clblast_c.h>
#include <dlfcn.h>
#include <pthread.h>
#include <string.h>

static struct {
    __typeof__(CLBlastDgemmStridedBatched) *wide;
    __typeof__(CLBlastSgemmStridedBatched) *narrow;
} routines;

static void load(void) {
    void *library = dlopen("libclblast.so.1", RTLD_NOW | RTLD_LOCAL);
    if (!library) return;
    void *found[] = {dlsym(library, "CLBlastDgemmStridedBatched"),
                     dlsym(library, "CLBlastSgemmStridedBatched")};
    if (found[0] && found[1]) memcpy(&routines, found, sizeof routines);
}

bool opencl_multiply(Stream *stream, const Product *product) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    /* CLBlast compiles into a cache of its own, which two first calls must not race for. */
    static pthread_mutex_t one_at_a_time = PTHREAD_MUTEX_INITIALIZER;
    pthread_once(&once, load);
    if (!routines.wide) return false;
    cl_command_queue queue = opencl_queue(stream);
    size_t m = product->rows, n = product->columns, k = product->inner;
    cl_mem a = stream->buffer[product->left].handle, b = stream->buffer[product->right].handle,
           c = stream->buffer[product->result].handle;
#define MULTIPLY(routine)                                                                                    \
    routine(CLBlastLayoutRowMajor, CLBlastTransposeNo, CLBlastTransposeNo, m, n, k, 1, a, 0, k, m *k, b, 0,  \
            n, k *n, 0, c, 0, n, m *n, product->count, &queue, NULL)
    pthread_mutex_lock(&one_at_a_time);
    CLBlastStatusCode status = stream->device->single ? MULTIPLY(routines.narrow) : MULTIPLY(routines.wide);
    pthread_mutex_unlock(&one_at_a_time);
    opencl_check(stream->device->fault, status, "CLBlast's gemm");
    return true;
}

#else

bool opencl_multiply(Stream *stream, const Product *product) {
    (void)stream;
    (void)product;
    return false;
}

#endif
