//go:build !linux

package ffmpeg

import "syscall"

// TiedToUs has nothing to ask of this kernel. If we die, the child ends when it finds its pipe closed.
func TiedToUs() *syscall.SysProcAttr { return nil }
