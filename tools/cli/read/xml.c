#include "read/xml.h"

#include "read/library.h"

#include <expat.h>

#define LIBRARY_FILES "libexpat.so.1"
#define LIBRARY_PURPOSE "reading .xlsx or OME-TIFF"

typedef struct {
    XmlReader reader;
    Buffer text;
} Walk;

static const char *local_name(const char *name) {
    const char *colon = strrchr(name, ':');
    return colon ? colon + 1 : name;
}

const char *xml_attribute(const char **attributes, const char *name) {
    for (; *attributes; attributes += 2)
        if (!strcmp(local_name(*attributes), name)) return attributes[1];
    return "";
}

static void on_begin(void *user, const char *element, const char **attributes) {
    Walk *walk = user;
    walk->text.length = 0;
    walk->reader.begin(walk->reader.user, local_name(element), attributes);
}

static void on_text(void *user, const char *text, int length) {
    buffer_add(&((Walk *)user)->text, text, (size_t)length);
}

static void on_end(void *user, const char *element) {
    Walk *walk = user;
    if (walk->reader.end)
        walk->reader.end(walk->reader.user, local_name(element), walk->text.length ? walk->text.bytes : "");
    walk->text.length = 0;
}

void xml_read(Source source, XmlReader reader) {
    enum { PIECE = 1 << 20 };
    if (!source.bytes) return;
    Walk walk = {reader, {0}};
    XML_Parser parser = LOADED(XML_ParserCreate)(NULL);
    if (!parser) die(EXIT_SYSTEM, "out of memory");
    LOADED(XML_SetUserData)(parser, &walk);
    LOADED(XML_SetElementHandler)(parser, on_begin, on_end);
    LOADED(XML_SetCharacterDataHandler)(parser, on_text);
    bool sound = true;
    for (size_t at = 0; sound && at <= source.size; at += PIECE)
        sound = LOADED(XML_Parse)(parser, source.bytes + at, (int)min_size(source.size - at, PIECE),
                                  at + PIECE > source.size) == XML_STATUS_OK;
    const char *why = LOADED(XML_ErrorString)(LOADED(XML_GetErrorCode)(parser));
    LOADED(XML_ParserFree)(parser);
    release(walk.text.bytes);
    if (!sound) refuse("%s is damaged: %s", source.name, why);
}
