package hlsclient

import (
	"context"
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"

	"reeltree/internal/format/hls"
)

const (
	maxKeySize  = 1 << 10
	maxInitSize = 16 << 20
)

// errPrerequisite marks a failure to get what many segments share.
var errPrerequisite = errors.New("cannot read the key or the init section")

// segmentReader fetches segments, and keeps the latest key and init section.
type segmentReader struct {
	client *Client

	keyLine  string // the tag that key came from
	key      cipher.Block
	initLine string // the tag that init came from
	init     []byte
}

// read returns a segment of the playlist at base. Of a gap, it returns only the duration.
func (s *segmentReader) read(ctx context.Context, base *url.URL, e entry) (Segment, error) {
	if e.gap {
		return Segment{Duration: e.duration}, nil
	}
	if e.discontinuity { // an encoder that has restarted may have written new ones under the old names
		s.keyLine = ""
		s.initLine = ""
	}
	if err := s.loadInit(ctx, base, e); err != nil {
		return Segment{}, fmt.Errorf("%w: %w", errPrerequisite, err)
	}
	u, err := resolve(base, e.uri)
	if err != nil {
		return Segment{}, err
	}
	data, _, err := s.client.fetch(ctx, resource{url: u, offset: e.offset, length: e.length}, maxSegmentSize)
	if err != nil {
		return Segment{}, err
	}
	data, err = s.decrypt(ctx, base, e.key, e.number, data)
	if err != nil {
		return Segment{}, err
	}
	if len(data) == 0 {
		return Segment{}, errors.New("it is empty")
	}
	segment := Segment{Data: data, Duration: e.duration}
	// A playlist cannot end an init section, so one stays in force over an advertisement in MPEG-TS that needs none.
	if !isTS(data) || isTS(s.init) {
		segment.Init = s.init
	}
	return segment, nil
}

func isTS(data []byte) bool {
	const syncByte = 0x47
	return len(data) > 0 && data[0] == syncByte
}

func (s *segmentReader) loadInit(ctx context.Context, base *url.URL, e entry) error {
	if e.init == "" {
		s.init = nil
		s.initLine = ""
	}
	if e.init == s.initLine {
		return nil
	}
	u, err := resolve(base, hls.Attribute(e.init, "URI"))
	if err != nil {
		return err
	}
	r := resource{url: u}
	length, offset, _ := strings.Cut(hls.Attribute(e.init, "BYTERANGE"), "@")
	r.length, _ = strconv.ParseInt(length, 10, 64)
	r.offset, _ = strconv.ParseInt(offset, 10, 64)
	data, _, err := s.client.fetch(ctx, r, maxInitSize)
	if err != nil {
		return err
	}
	// Some segmenters put the key's tag first, and yet leave the init section in the clear.
	isClear := len(data) >= 8 && string(data[4:8]) == "ftyp"
	if !isClear {
		data, err = s.decrypt(ctx, base, e.initKey, e.number, data)
		if err != nil {
			return err
		}
	}
	s.init = data
	s.initLine = e.init
	return nil
}

func isEncrypted(keyLine string) bool {
	return keyLine != "" && hls.Attribute(keyLine, "METHOD") != "NONE"
}

func canDecrypt(keyLine string) bool {
	return !isEncrypted(keyLine) || hls.Attribute(keyLine, "METHOD") == "AES-128"
}

// decrypt undoes AES-128 in CBC mode with PKCS #7 padding, in place, if keyLine calls for it.
func (s *segmentReader) decrypt(
	ctx context.Context, base *url.URL, keyLine string, number int64, data []byte,
) ([]byte, error) {
	if !isEncrypted(keyLine) {
		return data, nil
	}
	if err := s.loadKey(ctx, base, keyLine); err != nil {
		return nil, fmt.Errorf("%w: %w", errPrerequisite, err)
	}
	if len(data) == 0 || len(data)%aes.BlockSize != 0 {
		return nil, errors.New("it is not a whole number of AES blocks")
	}
	cipher.NewCBCDecrypter(s.key, initVector(keyLine, number)).CryptBlocks(data, data)
	padding := int(data[len(data)-1])
	if padding < 1 || padding > aes.BlockSize {
		s.keyLine = "" // the next try asks for the key again
		return nil, errors.New("the key does not fit it")
	}
	return data[:len(data)-padding], nil
}

// initVector returns the IV that a key's tag gives, or else the segment's number (RFC 8216 §5.2).
func initVector(keyLine string, number int64) []byte {
	const digits = 2 * aes.BlockSize
	given := strings.TrimPrefix(strings.ToLower(hls.Attribute(keyLine, "IV")), "0x")
	padded := strings.Repeat("0", digits) + given
	iv, err := hex.DecodeString(padded[len(padded)-digits:])
	if given == "" || err != nil {
		return binary.BigEndian.AppendUint64(make([]byte, aes.BlockSize/2, aes.BlockSize), uint64(number))
	}
	return iv
}

func (s *segmentReader) loadKey(ctx context.Context, base *url.URL, keyLine string) error {
	if keyLine == s.keyLine {
		return nil
	}
	if !canDecrypt(keyLine) {
		return ErrUnsupported
	}
	u, err := resolve(base, hls.Attribute(keyLine, "URI"))
	if err != nil {
		return err
	}
	key, _, err := s.client.fetch(ctx, resource{url: u}, maxKeySize)
	if err != nil {
		return err
	}
	if len(key) < aes.BlockSize {
		return fmt.Errorf("a key is %d bytes; got %d", aes.BlockSize, len(key))
	}
	s.key, _ = aes.NewCipher(key[:aes.BlockSize]) // it fails only for another length
	s.keyLine = keyLine
	return nil
}
