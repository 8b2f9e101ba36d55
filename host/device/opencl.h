/* Shared by the files of the OpenCL back end. */
#ifndef MANYMIN_OPENCL_H
#define MANYMIN_OPENCL_H

#include "device/backend.h"

#define CL_TARGET_OPENCL_VERSION 120
#include <CL/cl.h>

enum { REMEMBERED_PROGRAMS = 16 };

typedef struct {
    Device device;
    Pool pool;
    cl_device_id id;
    cl_context context;
    bool shares_memory;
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

bool opencl_build(Program *program);
void opencl_free_program(Program *program);

/* Launches each kernel on no slots. Some drivers finish compiling only then. */
void opencl_warm_up(OpenclDevice *device, cl_program program);
void opencl_open_stream(Stream *stream);
void opencl_close_stream(Stream *stream);
void opencl_allocate(Stream *stream, Buffer *buffer);
void opencl_upload(Stream *stream, Buffer *buffer, size_t bytes);
void opencl_download(Stream *stream, Buffer *buffer, size_t bytes);
void opencl_launch(Stream *stream, int kernel, size_t count);
void opencl_launch_user(Stream *stream, size_t count);
void opencl_finish(Stream *stream);
cl_command_queue opencl_queue(const Stream *stream);
bool opencl_multiply(Stream *stream, const Product *product);

#endif
