#include "daemon/tier/record.h"

#include <lz4frame.h>
#include <string.h>

#define RECORD_VERSION 1

struct header {
    char magic[4];
    uint32_t version;
    struct record_name name;
};

_Static_assert(sizeof(struct header) == 32, "a header is compared as bytes, so it has no padding");

static struct header header_for(const struct record_name *name)
{
    return (struct header){{'i', 'o', 'l', 'z'}, RECORD_VERSION, *name};
}

size_t record_encode(const struct record_name *name, const void *bytes, char record[RECORD_ROOM])
{
    static const LZ4F_preferences_t preferences = {
        .frameInfo = {.blockMode = LZ4F_blockIndependent, .blockChecksumFlag = LZ4F_blockChecksumEnabled}};
    struct header header = header_for(name);
    memcpy(record, &header, sizeof header);
    size_t size =
        LZ4F_compressFrame(record + sizeof header, RECORD_ROOM - sizeof header, bytes, name->length, &preferences);
    return LZ4F_isError(size) ? 0 : sizeof header + size;
}

static bool decode_frame(LZ4F_dctx *context, const char *frame, size_t size, void *bytes, size_t length)
{
    LZ4F_frameInfo_t info;
    size_t opening = size;
    if (LZ4F_isError(LZ4F_getFrameInfo(context, &info, frame, &opening)) || info.frameType != LZ4F_frame ||
        info.blockSizeID != LZ4F_max64KB || info.blockChecksumFlag != LZ4F_blockChecksumEnabled)
        return false;
    size_t taken = size - opening, made = length;
    return LZ4F_decompress(context, bytes, &made, frame + opening, &taken, NULL) == 0 && made == length &&
           opening + taken == size;
}

bool record_decode(const struct record_name *name, const void *record, size_t size, void *bytes)
{
    static LZ4F_dctx *context;
    struct header header = header_for(name);
    if (size <= sizeof header || memcmp(record, &header, sizeof header) != 0 ||
        (!context && LZ4F_isError(LZ4F_createDecompressionContext(&context, LZ4F_VERSION))))
        return false;
    if (decode_frame(context, (const char *)record + sizeof header, size - sizeof header, bytes, name->length))
        return true;
    /* Resetting it would keep what a damaged frame said of its data version's size. */
    LZ4F_freeDecompressionContext(context);
    context = NULL;
    return false;
}
