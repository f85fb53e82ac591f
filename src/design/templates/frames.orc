  ; A note that outlasts its recording, or that MIDI holds, goes back and forth in the middle of it.
  ilast = giFrames[inote - 1] - 1
  iisheld = p3 <= 0 || p3 * 100 > ilast + 1 ? 1 : 0
  kframe line 0, 1, 100
  if iisheld == 1 && kframe > giHoldTo[inote - 1] then
    kframe = mirror(kframe, giHoldFrom[inote - 1], giHoldTo[inote - 1])
  endif
  kframe = min(kframe, ilast)
  kcps = icps * kbend * cent(tablei:k(kframe, giBend + inote))
  icount = max(min(giCount[inote - 1], int(0.47 * sr / max(icps, 1))), 1)
  ; A transcription's notes end quickly, so that each can run into the next.
  aenvelope linsegr 0, 0.008, 1, p(6) >= 1 ? 0.015 : 0.05, 0

