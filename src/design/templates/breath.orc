  asound += Breath(inote) * interp(ampdb(tablei:k(kframe, giNoiseLevel + inote)))
