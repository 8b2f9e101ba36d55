/* The listings of devices, problems, methods and settings, a cell at a time. */
#include "api/context.h"
#include "catalogue/bbob.h"
#include "common/layout.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#define IS(name) (!strcmp(column, name))

static const char *cell(manymin_context *context, const char *format, ...) PRINTF_LIKE(2);

static const char *cell(manymin_context *context, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(context->cell, sizeof context->cell, format, arguments);
    va_end(arguments);
    return context->cell;
}

static const char *describe_cpu(manymin_context *context, const char *column) {
    if (IS("name") || IS("kind")) return "cpu";
    if (IS("precisions")) return "f64 f32";
    if (IS("units")) return cell(context, "%zu", available_cores());
    if (IS("memory")) return "";
    Device *device = IS("description") ? cpu_open(false, &context->fault) : NULL;
    const char *text = device ? cell(context, "built-in back end: %s", device->name) : NULL;
    device_close(device);
    context_leave(context, NULL);
    return text;
}

static const char *describe_device(manymin_context *context, size_t row, const char *column) {
    if (row == 0) return describe_cpu(context, column);
    DeviceInfo devices[MOST_DEVICES];
    if (row > opencl_list(devices)) return NULL;
    const DeviceInfo *device = &devices[row - 1];
    if (IS("name")) return cell(context, "opencl:%zu", row - 1);
    if (IS("description")) return cell(context, "%s (%s)", device->name, device->platform);
    if (IS("kind")) return device->gpu ? "gpu" : device->cpu ? "cpu" : "other";
    if (IS("precisions")) return device->has_f64 ? "f64 f32" : "f32";
    if (IS("units")) return cell(context, "%zu", device->compute_units);
    return IS("memory") ? cell(context, "%zu MiB", device->memory >> 20) : NULL;
}

static const char *describe_problem(manymin_context *context, const CatalogueEntry *entry,
                                    const char *column) {
    if (IS("name")) return entry->name;
    if (IS("suite")) return entry->suite;
    if (IS("group")) return "";
    if (IS("scales")) return entry->multiple ? "yes" : "no";
    if (IS("optimum")) return entry->minimum;
    if (IS("definition")) return entry->formula ? entry->formula : entry->residuals;
    if (IS("bounds"))
        return entry->lower ? cell(context, "%s to %s", entry->lower, entry->upper)
                            : cell(context, "none; from %s", entry->start);
    if (!IS("dimension")) return NULL;
    if (entry->multiple > 1)
        return cell(context, "%zu, or any multiple of %zu", entry->dimension, entry->multiple);
    return cell(context, "%zu%s", entry->dimension, entry->multiple ? ", or any" : "");
}

static const char *describe_bbob(manymin_context *context, int function, const char *column) {
    if (IS("name")) return cell(context, "bbob-f%d", function);
    if (IS("suite")) return cell(context, "bbob %s", bbob_group(function));
    if (IS("group")) return bbob_group(function);
    if (IS("scales")) return "yes";
    if (IS("optimum")) return "by instance";
    if (IS("definition")) return bbob_title(function);
    return IS("dimension")
               ? cell(context, "%zu, or any from 2 to %d", bbob_entry.dimension, BBOB_MOST_VARIABLES)
               : describe_problem(context, &bbob_entry, column);
}

static const char *describe_method(size_t row, const char *column) {
    for (const Method *const *method = method_table; *method; method++)
        if (row-- == 0)
            return IS("name")      ? (*method)->name
                   : IS("command") ? (*method)->command
                   : IS("summary") ? (*method)->summary
                                   : NULL;
    return NULL;
}

static const char *describe_setting(size_t row, const char *column) {
    const Method *const *method = method_table;
    for (; *method && row >= (*method)->setting_count; method++)
        row -= (*method)->setting_count;
    if (!*method) return NULL;
    const Setting *setting = &(*method)->settings[row];
    const char *const cells[][2] = {
        {"command", (*method)->command}, {"method", (*method)->name},
        {"name", setting->name},         {"values", setting->values},
        {"default", setting->standard},  {"paper", (*method)->has_paper ? setting->paper : ""},
        {"summary", setting->summary}};
    for (size_t i = 0; i < COUNT_OF(cells); i++)
        if (IS(cells[i][0])) return cells[i][1];
    return NULL;
}

const char *manymin_describe(manymin_context *context, const char *listing, size_t row, const char *column) {
    if (!context || !listing || !column) return NULL;
    if (!strcmp(listing, "devices")) return describe_device(context, row, column);
    if (!strcmp(listing, "problems"))
        return row < catalogue_size ? describe_problem(context, &catalogue[row], column)
               : row < catalogue_size + BBOB_FUNCTIONS
                   ? describe_bbob(context, (int)(row - catalogue_size) + 1, column)
                   : NULL;
    if (!strcmp(listing, "methods")) return describe_method(row, column);
    return !strcmp(listing, "settings") ? describe_setting(row, column) : NULL;
}
