"""Parts of a stored body (RFC 9110, section 14)."""

import re

from edgefield_services.edge.http.messages import Request, Response, by_name, timestamp, without

_ONE_RANGE = re.compile(rb"bytes=\s*(?:(\d{1,30})-(\d{0,30})|-(\d{1,30}))", re.IGNORECASE)


def partial(request: Request, response: Response) -> Response | None:
    """A 206 or a 416, or None if the whole response is the answer, as it is to several ranges."""
    match = _ONE_RANGE.fullmatch(request.named.get(b"range", b""))
    length = len(response.body)
    if not (match and length and request.method == "GET" and response.status == 200):
        return None
    first, last, suffix = match.groups()
    if (last and int(last) < int(first)) or not _is_unchanged(request, response):
        return None
    start = max(0, length - int(suffix)) if suffix else int(first)
    end = min(int(last) + 1, length) if last else length
    if start >= length:
        return Response(
            416, [(b"content-range", b"bytes */%d" % length), (b"content-length", b"0")]
        )
    fields = without(response.fields, (b"content-length", b"content-range"))
    fields.append((b"content-range", b"bytes %d-%d/%d" % (start, end - 1, length)))
    fields.append((b"content-length", b"%d" % (end - start)))
    return Response(206, fields, response.body[start:end])


def _is_unchanged(request: Request, response: Response) -> bool:
    """Whether `If-Range`, if there is one, holds a strong validator of this response."""
    if (validator := request.named.get(b"if-range")) is None:
        return True
    named = by_name(response.fields)
    if validator.startswith(b'"'):
        return validator == named.get(b"etag")
    modified, date = timestamp(named.get(b"last-modified")), timestamp(named.get(b"date"))
    return bool(modified and date and modified < date and modified == timestamp(validator))
