/* Shared by the files of the OpenCL back end. */
#ifndef MANYMIN_OPENCL_H
#define MANYMIN_OPENCL_H

#include "device/backend.h"

#define CL_TARGET_OPENCL_VERSION 120
#include <CL/cl.h>
#include <pthread.h>

enum { REMEMBERED_PROGRAMS = 16 };

/* A CPU device's cores as sub-devices. A host thread that keeps to one finds its data in that core's
 * cache. */
typedef struct {
    cl_device_id ids[MOST_THREADS];
    pthread_t owners[MOST_THREADS];
    size_t streams[MOST_THREADS];
    cl_uint count;
    pthread_mutex_t lock;
} Cores;

typedef struct {
    Device device;
    Pool pool;
    cl_device_id id;
    cl_context context;
    Cores cores;
    struct {
        void *(*take)(cl_context, cl_mem_flags, size_t, cl_uint);
        void (*give_back)(cl_context, void *);
    } shared;                       /* NULL without such memory */
    bool has_f64, rounds_correctly; /* the second is of f32 quotients and roots */
    size_t largest_group;
    char identity[1024]; /* the device and its driver: what a compiled program is good for */
    struct {
        Pool pool;
        const char *key;
        cl_program program;
    } remembered[REMEMBERED_PROGRAMS];
    size_t programs_built;
} OpenclDevice;

/* True on success; otherwise records that `call` failed, with the error's name. */
bool opencl_check(Fault *fault, cl_int status, const char *call);

void cores_open(OpenclDevice *device);
/* The calling thread's core if every core has a thread to drive it, or else the whole device. */
cl_device_id cores_take(OpenclDevice *device);
void cores_give_back(Cores *cores, cl_device_id id);

void shared_open(OpenclDevice *device);
/* Zeroed memory that needs no transfers, or NULL. */
void *shared_take(const OpenclDevice *device, size_t bytes);

bool opencl_build(Program *program);
bool opencl_is_cached(Device *device, const ProgramRecipe *recipe);
void opencl_free_program(Program *program);

/* Launches each kernel on no slots. Some drivers finish compiling only then. */
void opencl_warm_up(OpenclDevice *device, cl_program program);
void opencl_open_stream(Stream *stream);
void opencl_close_stream(Stream *stream);
void opencl_allocate(Stream *stream, Buffer *buffer);
void *opencl_pin(Stream *stream, Buffer *buffer);
void opencl_upload(Stream *stream, Buffer *buffer, size_t place, const void *from, size_t bytes);
void opencl_download(Stream *stream, Buffer *buffer, size_t place, size_t bytes, bool wait);
void opencl_launch(Stream *stream, int kernel, size_t count);
void opencl_launch_user(Stream *stream, size_t count);
void opencl_finish(Stream *stream);
cl_command_queue opencl_queue(const Stream *stream);
bool opencl_multiply(Stream *stream, const Product *product);

#endif
