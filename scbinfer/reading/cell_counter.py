"""The XML that Fiji's Cell Counter saves."""

from scbinfer.errors import InputError


def markers(place: str, data: bytes) -> list[list[str]]:
    """A header, then a line for each marker."""
    from defusedxml import DefusedXmlException, ElementTree

    try:
        root = ElementTree.fromstring(data.decode().lstrip())
    except DefusedXmlException:
        raise InputError(f"{place} defines XML entities, which are refused. Save it again in Fiji.") from None
    except ElementTree.ParseError as error:
        raise InputError(f"{place} is damaged XML ({error}). Save it again in Fiji.") from None
    if root.tag.rpartition("}")[2] != "CellCounter_Marker_File":
        raise InputError(f"{place} is XML, but not from Fiji's Cell Counter. Save it as CSV or xlsx.")
    lines = [["Marker type", "X (pixels)", "Y (pixels)", "Slice"]]
    for number, markers in enumerate(root.iterfind(".//{*}Marker_Type"), 1):
        kind = markers.findtext("{*}Type") or str(number)
        for marker in markers.iterfind("{*}Marker"):
            lines.append([kind, *(marker.findtext(f"{{*}}Marker{axis}", "") for axis in "XYZ")])
    return lines
