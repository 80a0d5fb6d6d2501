package plots

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"image"

	"github.com/klauspost/compress/zlib"
)

// encodePNG writes an opaque image with its rows unfiltered. Package
// image/png tries five filters on every row, which takes longer than all the
// drawing and does a plot's flat colours no good.
func encodePNG(img *image.RGBA) []byte {
	const depth, rgba = 8, 6
	size := img.Rect.Size()
	header := binary.BigEndian.AppendUint32(nil, uint32(size.X))
	header = binary.BigEndian.AppendUint32(header, uint32(size.Y))
	header = append(header, depth, rgba, 0, 0, 0)

	// The level is valid and a buffer takes everything, so nothing here can fail.
	var pixels bytes.Buffer
	deflate, _ := zlib.NewWriterLevel(&pixels, 2)
	row := make([]byte, 1+4*size.X) // its first byte names the filter
	for y := range size.Y {
		copy(row[1:], img.Pix[y*img.Stride:])
		_, _ = deflate.Write(row)
	}
	_ = deflate.Close()

	file := appendChunk([]byte("\x89PNG\r\n\x1a\n"), "IHDR", header)
	file = appendChunk(file, "IDAT", pixels.Bytes())
	return appendChunk(file, "IEND", nil)
}

func appendChunk(file []byte, kind string, data []byte) []byte {
	file = binary.BigEndian.AppendUint32(file, uint32(len(data)))
	start := len(file)
	file = append(append(file, kind...), data...)
	return binary.BigEndian.AppendUint32(file, crc32.ChecksumIEEE(file[start:]))
}
